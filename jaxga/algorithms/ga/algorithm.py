"""`GA`: a configuration of the generation step, as an `Algorithm`."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxga._jax.pytrees import pytree
from jaxga.algorithms.ga import generation
from jaxga.algorithms.ga.competition import record_worst
from jaxga.algorithms.ga.config import Config
from jaxga.algorithms.parts import warn_if_rounded
from jaxga.core.algorithm import Algorithm
from jaxga.core.description import plain
from jaxga.core.state import State


@pytree
class GA(Config, Algorithm):
    """A genetic algorithm on one problem. Make it with `ga_srm` or another factory."""

    _step, _ask, _tell = generation.step, generation.ask, generation.tell

    def _begin(self, state: State, key: Array) -> State:
        def unset(rows: Array) -> Array:
            return jnp.full((self.scaling_window, *rows.shape[1:]), jnp.inf, rows.dtype)

        rate = self.initial_rate
        state = dataclasses.replace(
            state,
            strength=jnp.asarray(self.initial_strength),
            mutation_rates=None if rate is None else jnp.full(self.num_parents, rate),
            recent_worst=jax.tree.map(unset, state.score) if self.scaling_window > 1 else None,
        )
        return record_worst(state)

    def _check_after(self, state: State) -> None:
        if not self.breeding.selects_finely:
            warn_if_rounded("scaling or selection", state)

    def _settings(self) -> dict[str, object]:
        return {
            **({"algorithm": self.name} if self.name else {}),
            "elitist": self.elitist,
            "unique": self.unique,
            "keep_best": self.keep_best,
            "initial_strength": plain(self.initial_strength),
            "schedule": self.schedule,
            **self.breeding.describe(),
        }
