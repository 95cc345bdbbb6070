"""Recording each evaluation that beats all before it in its run.

A device fills a `Log` of fixed room during one stretch. The host keeps all, as rows of float64:
the run, the number of the evaluation counted from 1, and the value.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._jax.arrays import exceeds, join, lowest, take, varying_like
from jaxga._jax.hints import any_run, by_platform
from jaxga.core.algorithm import Algorithm
from jaxga.core.problem import Evaluation
from jaxga.core.state import State

ROOM = 1024
NONE = np.zeros((0, 3))

Standard = tuple[Array, ...]
"""Whether a genome is feasible, and then its merit: tuples compare."""


class Entries(NamedTuple):
    """Some evaluations of one run."""

    generation: Any
    place: Any
    value: Any
    merit: tuple[Any, ...]


class Log(NamedTuple):
    """One run's improvements. If `count` exceeds the room, the later ones are lost."""

    count: Any
    entries: Entries

    @classmethod
    def empty(cls, state: State, room: int) -> "Log":
        """Make room for the improvements of a run."""
        like = Entries(state.generation, state.generation, state.best_value, state.best_merit)
        return cls(jnp.int32(0), jax.tree.map(lambda leaf: jnp.zeros(room, leaf.dtype), like))

    @classmethod
    def first(cls, state: State, evaluation: Evaluation) -> "Log":
        """Record the first population."""
        nothing = tuple(jnp.asarray(lowest(x.dtype)) for x in (state.found, *state.best_merit))
        return cls.empty(state, len(evaluation.value))._extend(nothing, jnp.int32(0), evaluation)

    def extend(self, before: State, evaluation: Evaluation, active: Any) -> "Log":
        """Record the generation that follows a state, unless the run is no longer active."""
        counted = evaluation._replace(feasible=evaluation.feasible & active)
        return self._extend((before.found, *before.best_merit), before.generation + 1, counted)

    def overflowed(self) -> bool:
        """Say whether any of a batch of logs ran out of room."""
        return bool(self.count.max() > self.entries.place.shape[1])

    def rows(self, ga: Algorithm) -> np.ndarray:
        """Return the host's rows for a batch of logs."""
        runs, slots = np.nonzero(np.arange(self.entries.place.shape[1]) < self.count[:, None])
        generation, place, value, merit = jax.tree.map(lambda x: x[runs, slots], self.entries)
        numbers = _before(ga, generation) + place + 1
        return np.column_stack([runs, numbers, ga.problem.exact_values(value, merit)])

    def _extend(self, best: Standard, generation: Array, evaluation: Evaluation) -> "Log":
        places = jnp.arange(len(evaluation.value), dtype=jnp.int32)
        new = Entries(jnp.full_like(places, generation), places, evaluation.value, evaluation.merit)
        standards = evaluation.feasible, *evaluation.merit
        inputs = lax.stop_gradient((self, best, standards, new))
        return by_platform(*inputs, cpu=_one_by_one, default=_all_at_once)


def _all_at_once(log: Log, best: Standard, standards: Standard, new: Entries) -> Log:
    def better(a: Standard, b: Standard) -> Standard:
        return tuple(jnp.where(exceeds(b, a), y, x) for x, y in zip(a, b, strict=True))

    so_far = lax.associative_scan(better, join(tuple(x[None] for x in best), standards))
    improves = standards[0] & exceeds(standards, [column[:-1] for column in so_far])
    counts = log.count + jnp.cumsum(improves, dtype=jnp.int32)
    return Log(counts[-1], _write(log, improves, counts - 1, new))


def _one_by_one(log: Log, best: Standard, standards: Standard, new: Entries) -> Log:
    """Most generations improve nothing, and then this loop makes no turn."""

    def beating(best: Standard) -> Array:
        return standards[0] & exceeds(standards, best)

    def add_first(carry: tuple[Log, Array]) -> tuple[Log, Array]:
        log, waiting = carry
        first, entry = jax.tree.map(lambda x: take(x, jnp.argmax(waiting)), (standards, new))
        entries = _write(log, found := waiting.any(), log.count, entry)
        return Log(log.count + found.astype(jnp.int32), entries), waiting & beating(first)

    start = varying_like((log, beating(best)), standards)
    return lax.while_loop(lambda carry: any_run(carry[1].any()), add_first, start)[0]


def _write(log: Log, wanted: Array, slots: Array, new: Entries) -> Entries:
    slots = jnp.where(wanted, slots, len(log.entries.place))
    return jax.tree.map(lambda rows, x: rows.at[slots].set(x, mode="drop"), log.entries, new)


def among_values(ga: Algorithm, values: np.ndarray, generation: int, best: np.ndarray) -> Any:
    """Return the host's rows for float64[runs, count], given each run's best so far or NaN."""
    signed = np.column_stack([best, values]) * (-1 if ga.problem.minimize else 1)
    so_far = np.fmax.accumulate(signed, axis=1)[:, :-1]
    runs, places = np.nonzero(~np.isnan(values) & ~(signed[:, 1:] <= so_far))
    return np.column_stack([runs, _before(ga, generation) + places + 1, values[runs, places]])


def by_run(rows: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers and the values as [runs, most], with NaN past each run's last."""
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    owners = rows[:, 0].astype(int)
    slots = np.arange(len(rows)) - np.searchsorted(owners, owners)
    table = np.full((2, runs, slots.max(initial=0) + 1), np.nan)
    table[:, owners, slots] = rows[:, 1:].T
    return table[0], table[1]


def _before(ga: Algorithm, generation: Any) -> np.ndarray:
    """Return how many evaluations come before a generation's own."""
    earlier = np.asarray(generation, np.int64) - 1
    return np.where(earlier < 0, 0, ga.num_parents + earlier * ga.num_offspring)
