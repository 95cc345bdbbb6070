"""The host's loop: advance all runs a stretch at a time, reporting and saving in between."""

import math
import signal
import time
from collections.abc import Callable

import numpy as np

from jaxga._utils.signals import deferred
from jaxga.runs.checkpoint import Checkpoint, Snapshot
from jaxga.runs.engines.compiled import CompiledEngine
from jaxga.runs.engines.compiling import RECORDS_PER_CALL
from jaxga.runs.engines.loop import Job
from jaxga.runs.engines.python import PythonEngine

CHUNK_SECONDS = 0.5
MAX_CHUNK_SECONDS = 4.0

Watch = Callable[[Snapshot, int], None]
"""Called after each stretch with the runs so far and the generations that they are to make."""


def finish(
    job: Job,
    engine: CompiledEngine | PythonEngine,
    snapshot: Snapshot,
    generations: int,
    deadline: float,
    checkpoint: Checkpoint | None,
    watch: Watch,
) -> None:
    """Advance `snapshot` in place, to the end of the budget or a `time.perf_counter` deadline.

    With a checkpoint or several hosts, SIGINT and SIGTERM take effect after the current stretch
    is saved, on all hosts. Only Ctrl-C in a Python fitness function does not wait.
    """
    seconds = min(max(CHUNK_SECONDS, 0.1 * engine.num_batches), MAX_CHUNK_SECONDS)
    signals = [signal.SIGTERM, *[signal.SIGINT] * isinstance(engine, CompiledEngine)]
    length, received, late = 1, 0, False
    with deferred(*(signals if checkpoint or engine.hosts.several else ())) as caught:
        while snapshot.generation < generations and not (received or late):
            began = time.perf_counter()
            try:
                until = min(began + seconds, deadline)
                length = _advance(job, engine, snapshot, generations, length, until)
                if job.stopped(snapshot.states).all():
                    snapshot.generation = generations
                watch(snapshot, generations)
            except BaseException:
                if checkpoint and not engine.hosts.several:
                    checkpoint.save(snapshot)
                raise

            now = time.perf_counter()
            pace = max(now - began, seconds / 16) / length
            length = min(math.ceil(min(seconds, max(deadline - now, 0)) / pace), 2**30)
            due = checkpoint is not None and checkpoint.due()
            late = now >= deadline or engine.spent
            votes = engine.hosts.each(length, due, late, max(caught, default=0))
            (length, due, late), received = votes[0, :3].tolist(), int(votes[:, 3].max())
            if checkpoint and (due or late or received or snapshot.generation == generations):
                checkpoint.save(snapshot)
    if received := received or max(caught, default=0):
        signal.raise_signal(received)
        if snapshot.generation < generations:
            raise KeyboardInterrupt


def _advance(
    job: Job,
    engine: CompiledEngine | PythonEngine,
    snapshot: Snapshot,
    generations: int,
    length: int,
    until: float,
) -> int:
    """Advance by about `length` generations, and return by how many."""
    first, every = snapshot.generation, int(job.record_every)
    if job.metrics:
        length = min(length, (RECORDS_PER_CALL - 1) * every)
    last = min(first + max(length // engine.block, 1) * engine.block, generations)
    states, records, last, found, error = engine.advance(snapshot.states, first, last, until)

    # A run that had stopped before this stretch keeps the record that it ended on.
    moved = np.flatnonzero(states.generation > first)
    slots = slice(first // every, -(-last // every))
    if job.metrics:
        snapshot.history[moved, slots] = records[moved, : slots.stop - slots.start]
    found = np.concatenate([snapshot.improvements, found]) if len(found) else snapshot.improvements
    snapshot.states, snapshot.generation, snapshot.improvements = states, last, found
    if error is not None:
        raise error
    return max(last - first, 1)
