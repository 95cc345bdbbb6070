"""What can be recorded per generation: `(state, info) -> scalar`, computed only on request."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxga._jax.capture.captured import Captured, is_built_in
from jaxga._utils.names import choose
from jaxga.core.state import Info, State
from jaxga.operators.survival import repeats

Metric = Callable[[State, Info], Array]


def _best_value(state: State, info: Info) -> Array:
    return jnp.where(state.found, state.best_value.astype(jnp.float32), jnp.nan)


def _hamming_to_best(state: State, info: Info) -> Array:
    differences = state.population != state.population[jnp.argmax(state.fitness)][None]
    return differences.sum(dtype=jnp.int32).astype(jnp.float32) / len(state.population)


def _distinct_parents(state: State, info: Info) -> Array:
    return (~repeats(state.population)).sum().astype(jnp.float32) / len(state.population)


METRICS: dict[str, Metric] = {
    "best_value": _best_value,
    "best_fitness": lambda state, info: state.fitness.max(),
    "srm_survivors": lambda state, info: info.srm_survivors,
    "gamma": lambda state, info: info.gamma,
    "strength": lambda state, info: info.strength,
    "hamming_to_best": _hamming_to_best,
    "distinct_parents": _distinct_parents,
}


def resolve(
    metrics: str | Iterable[str] | Mapping[str, Metric], state: State
) -> tuple[tuple[str, Metric], ...]:
    """Pair each requested name with its function. A user's is captured at the shapes of `state`."""
    if not isinstance(metrics, Mapping):
        names = [metrics] if isinstance(metrics, str) else dict.fromkeys(metrics)
        return tuple((name, choose("metric", name, METRICS)) for name in names)
    scalars: Any = (jax.ShapeDtypeStruct((), dtype) for dtype in (jnp.float32, jnp.int32))
    example = state, Info._make([*scalars, state.strength])
    return tuple(
        (name, metric if is_built_in(metric) else Captured(f"the metric {name}", metric, example))
        for name, metric in metrics.items()
    )
