"""The compiled part of `run`: `vmap` over runs, inside a loop over generations."""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._jax import randomness
from jaxga._jax.arrays import exceeds
from jaxga._jax.checks import check_shape
from jaxga._jax.hints import PLATFORM, any_run, by_platform, materialize
from jaxga._jax.pytrees import pytree, static
from jaxga.algorithms.ga import GA
from jaxga.core.algorithm import Algorithm
from jaxga.core.start import evaluate_initial
from jaxga.core.state import Info, State
from jaxga.runs.recorders.improvements import ROOM, Log
from jaxga.runs.recorders.metrics import Metric

EVERY_GENERATION = np.int32(1)
GPU_UNROLL = 3
"""Generations in a turn of the loop. More would cost seconds of compiling to save milliseconds."""


@pytree
class Job:
    """What all runs share. Only the static fields and the shapes decide what is compiled."""

    ga: Algorithm
    key_data: Any
    warm_start: Any = None
    target: tuple[Any, ...] | None = None
    patience: Any = None
    record_every: Any = EVERY_GENERATION
    metrics: tuple[tuple[str, Metric], ...] = static(default=())
    logs: bool = static(default=False)
    """Whether improvements are recorded."""

    def keys(self, runs: Array) -> Array:
        """Return each run's key. A generation folds its number into it; number 0 is `init`."""
        keys = randomness.fold_in(randomness.threefry_key(self.key_data), runs)
        return randomness.threefry_key(materialize(jax.random.key_data(keys)))

    def for_start(self) -> "Job":
        """Keep only what `start` needs, so that GAs of one size share its program.

        The states that it then makes lack their strength.
        """
        ga = self.ga
        if isinstance(ga, GA):
            unused: dict[str, Any] = {"breeding": None, "schedule": None, "name": None}
            ga = dataclasses.replace(ga, initial_strength=np.int32(0), **unused)
        return Job(ga, self.key_data, self.warm_start, logs=self.logs)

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


def start(job: Job, keys: Array) -> tuple[State, Log | None]:
    """Make each run's first state, and any log of it, from the uint32[runs, 2] of generation 0."""

    def one_run(key: Array) -> tuple[State, Log | None]:
        if not job.logs:
            return job.ga.init(key, job.warm_start), None
        genomes = job.ga.initial_genomes(key, job.warm_start)
        evaluation = evaluate_initial(job.ga, key, genomes)
        state = job.ga.init(key, genomes, evaluation)
        return state, Log.first(state, evaluation)

    return jax.vmap(one_run)(randomness.threefry_key(keys))


def advance(
    job: Job, keys: Array, states: State, first: Any, last: Any, *, records: int, block: int | None
) -> tuple[State, Array, Log | None]:
    """Take the runs of uint32[runs, 2] keys from generation `first` to `last`, or until all stop.

    The bounds are traced, so a new budget compiles nothing. Testing them costs an accelerator a
    wait for the host, so it scans `block` generations between tests, and discards
    any past `last`. With None, the bounds are Python integers and make one block.
    Also return float32[runs, records, metrics], in which generation g is recorded
    at (g - 1) // record_every - first // record_every, and any log of these generations.
    """
    keys = randomness.threefry_key(keys)
    overshoots, block = block not in (1, None), block or last - first
    unroll = GPU_UNROLL if PLATFORM.value == "gpu" else 1
    may_stop = job.target is not None or job.patience is not None

    def one_run(key: Array, state: State, history: Array, log: Log | None) -> tuple[Any, ...]:
        active = ~job.stopped(state) if may_stop else True
        active &= state.generation < last if overshoots else True
        new, info, log = _step(job.ga, state, key, log, active)
        if job.metrics:
            slot = state.generation // job.record_every - first // job.record_every
            ends = (new.generation == last) | job.stopped(new)
            due = active & ((new.generation % job.record_every == 0) | ends)
            history = history.at[jnp.where(due, slot, records)].set(
                _measure_if(due, job, new, info), mode="drop"
            )
        if may_stop and not overshoots:
            # A memory can be large, and that of a run which has stopped is never read again.
            memory = job.ga._resting(new.memory, active)
            state, new = (dataclasses.replace(each, memory=memory) for each in (state, new))
        if may_stop or overshoots:
            new = jax.tree.map(lambda a, b: a if a is b else jnp.where(active, a, b), new, state)
        return new, history, log

    def keys_of(generation: Array) -> Array:
        return jax.vmap(randomness.fold_in, (0, None))(keys, generation)

    def one_generation(batch: Any, keys: Array) -> Any:
        return list(jax.vmap(one_run)(keys, *batch)), None

    def one_block(carry: Any) -> Any:
        """Runs that are still active have all made the same number of generations."""
        done, *batch = carry
        if overshoots:  # an accelerator derives the keys of a whole block in one kernel
            ahead = jax.vmap(keys_of)(done + jnp.arange(1, block + 1, dtype=jnp.int32))
            return done + block, *lax.scan(one_generation, batch, ahead, unroll=unroll)[0]

        def counted(carry: Any, _: None) -> Any:
            done, *batch = carry
            return (done + 1, *one_generation(batch, keys_of(done + 1))[0]), None

        return (counted(carry, None) if block == 1 else lax.scan(counted, carry, length=block))[0]

    def unfinished(carry: Any) -> Array:
        return (carry[0] < last) & (~job.stopped(carry[1]).all() if may_stop else True)

    history = jnp.full((len(keys), records, len(job.metrics)), jnp.nan, jnp.float32)
    room = max(ROOM, block * job.ga.num_offspring)
    logs = jax.vmap(partial(Log.empty, room=room))(states) if job.logs else None
    return lax.while_loop(unfinished, one_block, (jnp.int32(first), states, history, logs))[1:]


def _step(ga: Algorithm, state: State, key: Array, log: Log | None, active: Any) -> tuple[Any, ...]:
    if log is None:
        return *ga.step(state, key), None
    offspring = ga.ask(state, key)
    evaluation = ga.problem.evaluate(offspring.genomes, offspring.key)
    return *ga.tell(state, offspring, evaluation), log.extend(state, evaluation, active)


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
