"""The compiled part of `run`: `vmap` over runs, inside a loop over generations."""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._arrays import exceeds
from jaxga._checks import check_shape
from jaxga._kernels import any_run, by_platform
from jaxga._pytrees import pytree, static
from jaxga.algorithms.ga import GA
from jaxga.algorithms.state import Info, State
from jaxga.operators import randomness
from jaxga.runs.metrics import Metric

EVERY_GENERATION = np.int32(1)


@pytree
class Job:
    """What all runs share. Only the static fields and the shapes decide what is compiled."""

    ga: GA
    key_data: Any
    warm_start: Any = None
    target: tuple[Any, ...] | None = None
    patience: Any = None
    record_every: Any = EVERY_GENERATION
    metrics: tuple[tuple[str, Metric], ...] = static(default=())

    def keys(self, runs: Array) -> Array:
        """Return each run's key. A generation folds its number into it; number 0 is `init`."""
        return randomness.fold_in(randomness.threefry_key(self.key_data), runs)

    def for_start(self) -> "Job":
        """Keep only what `start` needs, so that algorithms of one size share its program.

        The states that it then makes lack their strength.
        """
        unused: dict[str, Any] = {"breeding": None, "schedule": None}
        ga = dataclasses.replace(self.ga, initial_strength=np.int32(0), **unused)
        return Job(ga, self.key_data, self.warm_start)

    def reached(self, state: State) -> Any:
        """Say which runs have reached the target."""
        if self.target is None:
            return state.found & False
        return state.found & ~exceeds(self.target, state.best_merit)

    def stopped(self, state: State) -> Any:
        """Say which runs have reached the target or run out of patience."""
        if self.patience is None:
            return self.reached(state)
        return self.reached(state) | (state.generation - state.best_generation >= self.patience)


def start(job: Job, runs: Array) -> State:
    """Make the first state of each numbered run."""
    keys = jax.vmap(randomness.fold_in, (0, None))(job.keys(runs), 0)
    return jax.vmap(job.ga.init, (0, None))(keys, job.warm_start)


def advance(
    job: Job, runs: Array, states: State, first: Any, last: Any, *, records: int, block: int | None
) -> tuple[State, Array]:
    """Take runs from generation `first` to `last`, or until all have stopped.

    The bounds are traced, so a new budget compiles nothing. Testing them costs an accelerator a
    wait for the host, so it scans `block` generations between tests, and discards
    any past `last`. With None, the bounds are Python integers and make one block.
    Also return float32[runs, records, metrics], in which generation g is recorded
    at (g - 1) // record_every - first // record_every.
    """
    keys = job.keys(runs)
    overshoots, block = block not in (1, None), block or last - first
    may_stop = job.target is not None or job.patience is not None
    masked = may_stop or overshoots

    def one_run(key: Array, state: State, history: Array) -> tuple[State, Array]:
        new, info = job.ga.step(state, randomness.fold_in(key, state.generation + 1))
        active = ~job.stopped(state) if may_stop else True
        active &= state.generation < last if overshoots else True
        if job.metrics:
            slot = state.generation // job.record_every - first // job.record_every
            ends = (new.generation == last) | job.stopped(new)
            due = active & ((new.generation % job.record_every == 0) | ends)
            history = history.at[jnp.where(due, slot, records)].set(
                _measure_if(due, job, new, info), mode="drop"
            )
        return (jax.tree.map(partial(jnp.where, active), new, state) if masked else new), history

    def one_block(carry: Any) -> Any:
        generation, *batch = carry
        batch, _ = lax.scan(
            lambda batch, _: (list(jax.vmap(one_run)(keys, *batch)), None), batch, length=block
        )
        return generation + block, *batch

    def unfinished(carry: Any) -> Array:
        return (carry[0] < last) & (~job.stopped(carry[1]).all() if may_stop else True)

    history = jnp.full((len(runs), records, len(job.metrics)), jnp.nan, jnp.float32)
    return lax.while_loop(unfinished, one_block, (jnp.int32(first), states, history))[1:]


def measure(job: Job, state: State, info: Info) -> Array:
    """Compute the metrics, as float32[metrics]."""
    values = [jnp.asarray(metric(state, info)) for _, metric in job.metrics]
    for (name, _), value in zip(job.metrics, values, strict=True):
        check_shape(f"the metric {name}", value, ())
    return jnp.stack([value.astype(jnp.float32) for value in values])


def _measure_if(due: Array, job: Job, state: State, info: Info) -> Array:
    """A CPU skips the metrics unless they are due; an accelerator would wait to find out."""
    always, blank = partial(measure, job, state, info), jnp.zeros(len(job.metrics), jnp.float32)
    return by_platform(cpu=lambda: lax.cond(any_run(due), always, lambda: blank), default=always)
