"""The engine for a `python_problem`: `ask` and `tell` are compiled, and Python runs in between."""

import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax import randomness
from jaxga.algorithms.ga import GA
from jaxga.core.state import Offspring, State, record_best
from jaxga.problems.python.evaluator import Evaluator
from jaxga.runs.engines import loop
from jaxga.runs.engines.compiled import Chunk
from jaxga.runs.engines.compiling import RECORDS_PER_CALL
from jaxga.runs.hosts import Hosts
from jaxga.runs.recorders import improvements

# Up to this many bits in a generation, optimising takes longer than a whole search. The choice
# must not depend on the runs or the budget, since it can change how floats are rounded.
SMALL_BITS, UNOPTIMISED = 2**13, {"xla_backend_optimization_level": 0}


class PythonEngine:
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
        self.unfinished: tuple[State, np.ndarray] | None = None
        """After Ctrl-C, the states and further improvements with all that was evaluated."""
        self._job, self._numbers = jax.device_put(
            (job, np.arange(runs, dtype=np.int32)), devices[0]
        )
        self._every = int(job.record_every)
        self._compile(jax.tree.map(lambda x: np.zeros((runs, *x.shape), x.dtype), one_state))

    @property
    def spent(self) -> bool:
        """Whether the function may be called no more."""
        return self.evaluator.calls >= self.evaluator.allowance

    def start(self) -> tuple[State, np.ndarray]:
        """Make the first state of every run, and the rows of any improvements."""
        genomes = self._first_genomes(self._job, self._numbers)
        values = np.full(genomes.shape[:2], np.nan)

        def begun() -> tuple[State, np.ndarray]:
            states = self._begin(self._job, self._numbers, genomes, values)
            return jax.device_get(states), self._improvements(None, 0, values)

        try:
            self._evaluate(np.asarray(genomes), values, slice(None))
        except KeyboardInterrupt:
            self.unfinished = begun()
            raise
        return begun()

    def advance(self, states: State, first: int, last: int, until: float) -> Chunk:
        """Take every run from generation `first` to `last`, or until `time.perf_counter` says."""
        job, every, reached, error = self._job, self._every, first, None
        records = np.full((len(self._numbers), RECORDS_PER_CALL, len(job.metrics)), np.nan, "f4")
        found: list[np.ndarray] = []
        # Told nothing, a turn only asks.
        turn = self._turn(job, self._numbers, states, *self._nothing, np.False_)
        try:
            while reached < last and (reached == first or time.perf_counter() < until):
                genomes, active = np.asarray(turn.offspring.genomes), turn.active
                active = slice(None) if active is None else np.asarray(active)
                if self.spent or not len(genomes := genomes[active]):
                    break
                values = np.full(turn.offspring.genomes.shape[:2], np.nan)
                try:
                    self._evaluate(genomes, values, active)
                except KeyboardInterrupt:
                    glimpse = _glimpse(job, turn.state, turn.offspring, values)
                    rows = self._improvements(turn.state, reached + 1, values)
                    self.unfinished = jax.device_get(glimpse), rows
                    raise
                new = self._turn(job, self._numbers, turn.state, turn.offspring, values, np.True_)
                if job.metrics:
                    slot = reached // every - first // every
                    records[active, slot] = np.asarray(new.measures)[active]
                found.append(self._improvements(turn.state, reached + 1, values))
                turn, reached = new, reached + 1
        except (Exception, KeyboardInterrupt) as caught:
            error = caught
        rows = np.concatenate([improvements.NONE, *found[: reached - first]])
        return Chunk(jax.device_get(turn.state), records, reached, rows, error)

    def _improvements(self, before: State | None, generation: int, values: np.ndarray) -> Any:
        if not self._job.logs:
            return improvements.NONE
        best = np.full(len(values), np.nan)
        if before is not None:
            best = np.where(before.found, before.best_value, np.nan)
        return improvements.among_values(self._job.ga, values, generation, best)

    def _evaluate(self, genomes: np.ndarray, values: np.ndarray, rows: Any) -> None:
        """Fill the given rows of `values`, as far as the function gets."""
        found = values[rows]
        try:
            self.evaluator.fill(genomes.reshape(-1, genomes.shape[-1]), found.reshape(-1))
        finally:
            values[rows] = found

    def _compile(self, states: State) -> None:
        """Trace one program while the others compile."""
        job, numbers, ga = self._job, self._numbers, self._job.ga
        shape = len(numbers), ga.num_offspring
        rates = None if states.mutation_rates is None else np.zeros(shape, np.float32)
        genomes = np.zeros((*shape, ga.problem.num_bits), bool)
        keys = None if isinstance(ga, GA) else np.zeros((len(numbers), 2), np.uint32)
        offspring: Any = genomes, np.zeros(len(numbers), np.int32), rates, keys
        self._nothing = Offspring(*offspring), np.zeros(shape)
        options: Any = UNOPTIMISED if genomes[0].size <= SMALL_BITS else None
        with ThreadPoolExecutor() as pool:
            programs = [
                pool.submit(function.lower(job, numbers, *arguments).compile, options)
                for function, *arguments in (
                    (_turn, states, *self._nothing, np.True_),
                    (_first_genomes,),
                    (_begin, states.population, states.fitness),
                )
            ]
        self._turn, self._first_genomes, self._begin = (each.result() for each in programs)


class _Turn(NamedTuple):
    """A state, how it was reached, and what it wants evaluated."""

    state: State
    measures: Array | None
    offspring: Offspring
    active: Array | None
    """Whether the run goes on; None if no run can stop."""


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


@jax.jit
def _turn(
    job: loop.Job, numbers: Array, states: State, told: Any, values: Array, tells: Any
) -> Any:
    """Tell and ask in one program, since a call costs more than a small generation."""

    def one_run(key: Array, state: State, offspring: Offspring, values: Array) -> _Turn:
        new, info = job.ga.tell(state, offspring, values)
        measures = loop.measure(job, new, info) if job.metrics else None
        state = jax.tree.map(partial(jnp.where, tells & ~job.stopped(state)), new, state)
        asked: Any = job.ga.ask(state, randomness.fold_in(key, state.generation + 1))
        may_stop = job.target is not None or job.patience is not None
        active = ~job.stopped(state) if may_stop else None
        # Typed keys are slow to pass, and a GA's `tell` needs none.
        words = None if offspring.key is None else randomness.threefry_data(asked.key)
        return _Turn(state, measures, asked._replace(key=words), active)

    return jax.vmap(one_run)(job.keys(numbers), states, told, values)


@_jit
def _glimpse(job: loop.Job, state: State, offspring: Offspring, values: Array) -> State:
    evaluation = job.ga.problem.assess(offspring.genomes, values)
    later = dataclasses.replace(state, generation=state.generation + 1)
    return dataclasses.replace(
        record_best(later, offspring.genomes, evaluation), generation=state.generation
    )
