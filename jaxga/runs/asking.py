"""The engine for a `python_problem`: `ask` and `tell` are compiled, and Python runs in between."""

import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga.algorithms.state import Offspring, State, record_best
from jaxga.functions.evaluator import Evaluator
from jaxga.operators import randomness
from jaxga.runs import loop
from jaxga.runs.devices import RECORDS_PER_CALL, Stretch
from jaxga.runs.hosts import Hosts

# Up to this many bits in a generation, optimising takes longer than a whole search. The choice
# must not depend on the runs or the budget, since it can change how floats are rounded.
SMALL_BITS, UNOPTIMISED = 2**13, {"xla_backend_optimization_level": 0}


class AskTellEngine:
    """Drives all runs of a job together on one device, so that each call gets all their genomes."""

    block = num_batches = 1

    def __init__(
        self, job: loop.Job, runs: int, devices: list[Any], one_state: State, evaluator: Evaluator
    ) -> None:
        self.hosts, self.devices, self.evaluator = Hosts(devices), devices[:1], evaluator
        if self.hosts.several:
            raise ValueError(
                "a python_problem runs on one host: pass devices=jax.local_devices(), "
                "and use workers= for more processes"
            )
        self.unfinished: State | None = None
        """After an error or Ctrl-C, the states with the best of what was evaluated before it."""
        self._job, self._numbers = jax.device_put(
            (job, np.arange(runs, dtype=np.int32)), devices[0]
        )
        self._compile(jax.tree.map(lambda x: np.zeros((runs, *x.shape), x.dtype), one_state))

    @property
    def spent(self) -> bool:
        """Whether the function may be called no more."""
        return self.evaluator.calls >= self.evaluator.allowance

    def start(self) -> State:
        """Make the first state of every run."""
        genomes = self._first_genomes(self._job, self._numbers)
        values = np.full(genomes.shape[:2], np.nan)
        try:
            self._evaluate(genomes, True, values)
        except KeyboardInterrupt:
            self.unfinished = jax.device_get(self._begin(self._job, self._numbers, genomes, values))
            raise
        return jax.device_get(self._begin(self._job, self._numbers, genomes, values))

    def advance(self, states: State, first: int, last: int, until: float) -> Stretch:
        """Take every run from generation `first` to `last`, or until `time.perf_counter` says."""
        job, reached, error = self._job, first, None
        every = int(job.record_every)
        records = np.full((len(self._numbers), RECORDS_PER_CALL, len(job.metrics)), np.nan, "f4")
        try:
            while reached < last and (reached == first or time.perf_counter() < until):
                offspring, active = self._ask(job, self._numbers, states)
                values, active = np.full(offspring.genomes.shape[:2], np.nan), np.asarray(active)
                if self.spent or not active.any():
                    break
                try:
                    self._evaluate(offspring.genomes, active, values)
                except KeyboardInterrupt:
                    self.unfinished = jax.device_get(_glimpse(job, states, offspring, values))
                    raise
                new, measures = self._tell(job, states, offspring, values)
                if job.metrics:
                    records[active, reached // every - first // every] = np.asarray(measures)[
                        active
                    ]
                states, reached = new, reached + 1
        except (Exception, KeyboardInterrupt) as caught:
            error = caught
        return Stretch(jax.device_get(states), records, reached, error)

    def _evaluate(self, genomes: Array, active: Any, values: np.ndarray) -> None:
        """Fill the rows of `values` of the runs that have not stopped."""
        chosen = np.asarray(genomes)[active]
        found = np.full(chosen.shape[:-1], np.nan)
        try:
            self.evaluator.fill(chosen.reshape(-1, chosen.shape[-1]), found.reshape(-1))
        finally:
            values[active] = found

    def _compile(self, states: State) -> None:
        """Trace one program while the others compile."""
        job, numbers, pool = self._job, self._numbers, ThreadPoolExecutor()
        small = job.ga.num_offspring * job.ga.problem.num_bits <= SMALL_BITS
        options = UNOPTIMISED if small else None
        with pool:
            asking = _ask.lower(job, numbers, states)
            programs = [pool.submit(asking.compile, options)]
            offspring = jax.tree.map(_shape, asking.out_info[0])
            for function, *arguments in (
                (_tell, states, offspring, np.zeros(offspring.genomes.shape[:2])),
                (_first_genomes, numbers),
                (_begin, numbers, states.population, states.fitness),
            ):
                programs.append(pool.submit(function.lower(job, *arguments).compile, options))
        self._ask, self._tell, self._first_genomes, self._begin = (x.result() for x in programs)


def _shape(out: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(out.shape, out.dtype)


def _jit(function: Any) -> Any:
    """Compile a function of a job and of one run's arguments for all runs."""

    def for_all(job: loop.Job, *arguments: Any) -> Any:
        return jax.vmap(partial(function, job))(*arguments)

    return jax.jit(for_all)


@_jit
def _first_genomes(job: loop.Job, number: Array) -> Array:
    return job.ga.initial_genomes(randomness.fold_in(job.keys(number), 0), job.warm_start)


@_jit
def _begin(job: loop.Job, number: Array, genomes: Array, values: Array) -> State:
    return job.ga.init(job.keys(number), genomes, values)


@_jit
def _ask(job: loop.Job, number: Array, state: State) -> tuple[Offspring, Array]:
    offspring = job.ga.ask(state, randomness.fold_in(job.keys(number), state.generation + 1))
    return offspring._replace(key=None), ~job.stopped(state)  # type: ignore[arg-type]


@_jit
def _tell(job: loop.Job, state: State, offspring: Offspring, values: Array) -> tuple[State, Any]:
    new, info = job.ga.tell(state, offspring, values)
    measures = loop.measure(job, new, info) if job.metrics else None
    return jax.tree.map(partial(jnp.where, job.stopped(state)), state, new), measures


@_jit
def _glimpse(job: loop.Job, state: State, offspring: Offspring, values: Array) -> State:
    evaluation = job.ga.problem.assess(offspring.genomes, values)
    later = dataclasses.replace(state, generation=state.generation + 1)
    return dataclasses.replace(
        record_best(later, offspring.genomes, evaluation), generation=state.generation
    )
