"""The host's loop: advance all runs a stretch at a time, reporting and saving in between."""

import signal
import time
from collections.abc import Callable

import numpy as np

from jaxga._signals import deferred
from jaxga.runs.checkpoint import Checkpoint, Snapshot
from jaxga.runs.devices import RECORDS_PER_CALL, Engine
from jaxga.runs.loop import Job

STRETCH_SECONDS = 0.5
MAX_STRETCH_SECONDS = 4.0


def finish(
    job: Job,
    engine: Engine,
    snapshot: Snapshot,
    generations: int,
    checkpoint: Checkpoint | None,
    progress: Callable[[int, int], None],
) -> None:
    """Advance `snapshot` in place to the end of the budget.

    With a checkpoint or several hosts, SIGINT and SIGTERM take effect after the current stretch
    is saved, on all hosts.
    """
    seconds = min(max(STRETCH_SECONDS, 0.1 * engine.num_batches), MAX_STRETCH_SECONDS)
    length, received = 1, 0
    orderly = checkpoint is not None or engine.hosts.several
    with deferred(*((signal.SIGINT, signal.SIGTERM) if orderly else ())) as caught:
        while snapshot.generation < generations and not received:
            began = time.perf_counter()
            length = _advance(job, engine, snapshot, generations, length)
            if job.stopped(snapshot.states).all():
                snapshot.generation = generations
            progress(snapshot.generation, generations)

            took = max(time.perf_counter() - began, seconds / 16)
            length = min(int(length * seconds / took), 2**30)
            due = checkpoint is not None and checkpoint.due()
            votes = engine.hosts.each(length, due, max(caught, default=0))
            length, due, received = int(votes[0, 0]), votes[0, 1], int(votes[:, 2].max())
            if checkpoint and (due or received or snapshot.generation == generations):
                checkpoint.save(snapshot)
    if received := received or max(caught, default=0):
        signal.raise_signal(received)
        if snapshot.generation < generations:
            raise KeyboardInterrupt


def _advance(job: Job, engine: Engine, snapshot: Snapshot, generations: int, length: int) -> int:
    """Advance by about `length` generations, and return by how many."""
    first, every = snapshot.generation, int(job.record_every)
    if job.metrics:
        length = min(length, (RECORDS_PER_CALL - 1) * every)
    last = min(first + max(length // engine.block, 1) * engine.block, generations)
    snapshot.states, records = engine.advance(snapshot.states, first, last)
    snapshot.generation = last

    # A run that had stopped before this stretch keeps the record that it ended on.
    moved = np.flatnonzero(snapshot.states.generation > first)
    slots = slice(first // every, -(-last // every))
    if job.metrics:
        snapshot.history[moved, slots] = records[moved, : slots.stop - slots.start]
    return last - first
