"""`metrics`: numbers that describe a run after each generation, or after every so many."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._jax.arrays import varying_like
from jaxga._jax.capture.captured import Captured, is_built_in
from jaxga._jax.checks import check_shape
from jaxga._jax.hints import any_run, by_platform
from jaxga._jax.pytrees import pytree, static
from jaxga._utils.names import choose
from jaxga.core.algorithm import Algorithm
from jaxga.core.description import COMPUTES, Settings
from jaxga.core.objectives import needs_one
from jaxga.core.state import Info, State
from jaxga.operators.survival import repeats
from jaxga.results.result import Result
from jaxga.runs import memory
from jaxga.runs.recorders.recorder import (
    Chunk,
    DeviceRecorder,
    Observation,
    Snapshot,
    evaluations_after,
)

Metric = Callable[[State, Info], Array]
MetricChoice = str | Iterable[str] | Mapping[str, Metric]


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
ONE_OBJECTIVE = {"best_value", "best_fitness", "hamming_to_best"}


@pytree
class Metrics(DeviceRecorder[np.ndarray, Array]):
    """Adds `history` and `history_evaluations`.

    The record is float32[runs, entries, metrics], with generation g at (g - 1) // every. A buffer
    holds the same entries in a ring.
    """

    every: np.int32
    functions: tuple[tuple[str, Metric], ...] = static()
    name, needs_info = "history", True

    @classmethod
    def of(cls, metrics: MetricChoice, every: int, state: State) -> "Metrics":
        """Look the metrics up by name, or capture a user's at the shapes of `state`."""
        if not isinstance(metrics, Mapping):
            names = [metrics] if isinstance(metrics, str) else metrics
            metrics = {name: choose("metric", name, METRICS) for name in names}
            for name in ONE_OBJECTIVE & metrics.keys() if state.best_value.shape else ():
                raise needs_one(name, state.best_value.size, "record hypervolumes by a callback")
        scalars = (jax.ShapeDtypeStruct((), dtype) for dtype in (jnp.float32, jnp.int32))
        example = state, Info._make([*scalars, jax.ShapeDtypeStruct((), state.strength.dtype)])
        functions = (
            (name, fn if is_built_in(fn) else Captured(f"the metric {name}", fn, example))
            for name, fn in metrics.items()
        )
        return cls(np.int32(every), tuple(functions))

    def settings(self) -> Settings:
        own = [metric for _, metric in self.functions if isinstance(metric, Captured)]
        digests = {metric.name + COMPUTES: metric.digest for metric in own}
        return {"metrics": [name for name, _ in self.functions], **digests}

    def chunk_end(self, first: int, room: int) -> int:
        return first + (room - 1) * int(self.every)

    def empty(self, states: State, generations: int) -> np.ndarray:
        runs, count = len(states.generation), len(self.functions)
        needed = 2 * 4 * runs * self._entries(generations) * count  # twice, while the record grows
        memory.require_on_host(runs, needed, "make fewer runs, or raise record_every")
        return np.zeros((runs, 0, count), np.float32)

    def open(self, snapshot: Snapshot, room: int, at_once: int) -> Array:
        shape = snapshot.runs, room, len(self.functions)
        return np.broadcast_to(np.float32(np.nan), shape)  # type: ignore[return-value]

    def update(self, buffer: Array, seen: Observation) -> Array:
        def measure() -> Array:
            assert seen.info is not None
            values = [jnp.asarray(metric(seen.state, seen.info)) for _, metric in self.functions]
            for (name, _), value in zip(self.functions, values, strict=True):
                check_shape(f"the metric {name}", value, ())
            return varying_like(jnp.stack([x.astype(jnp.float32) for x in values]), buffer)

        generation, room = seen.state.generation, len(buffer)
        due = seen.is_active & ((generation % self.every == 0) | seen.is_last)
        # A CPU skips the metrics unless they are due; an accelerator would wait to find out.
        values = by_platform(
            cpu=lambda: lax.cond(any_run(due), measure, lambda: buffer[0]), default=measure
        )
        slot = jnp.where(due, (generation - 1) // self.every % room, room)
        return buffer.at[slot].set(values, mode="drop")

    def close(self, ga: Algorithm, before: Snapshot, chunk: Chunk) -> np.ndarray:
        record, buffers = before.records[self.name], chunk.buffers[self.name]
        entries = np.arange(before.generation // int(self.every), self._entries(chunk.last))
        record = _grown(record, self._entries(chunk.last), spare=record.shape[1] // 2)
        # A run that had stopped before this chunk keeps the entry that it ended on.
        moved = np.flatnonzero(chunk.states.generation > before.generation)[:, None]
        record[moved, entries] = buffers[moved, entries % buffers.shape[1]]
        return record

    def add_to(self, result: Result, ga: Algorithm, snapshot: Snapshot) -> Result:
        count = self._entries(snapshot.generation)
        record = _grown(snapshot.records[self.name], count)[:, :count]
        generations = np.minimum(np.arange(1, count + 1) * int(self.every), snapshot.generation)
        return dataclasses.replace(
            result,
            history={name: record[..., index] for index, (name, _) in enumerate(self.functions)},
            history_evaluations=evaluations_after(ga, generations),
        )

    def _entries(self, generations: int) -> int:
        return -(-generations // int(self.every))


def _grown(record: np.ndarray, entries: int, spare: int = 0) -> np.ndarray:
    """Return the record with room for so many entries. If it must grow, add some to spare."""
    missing = entries - record.shape[1]
    if missing <= 0:
        return record
    return np.pad(record, ((0, 0), (0, missing + spare), (0, 0)), constant_values=np.nan)
