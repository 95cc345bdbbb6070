"""`run`: many independent runs of one algorithm."""

import signal
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxga import _programs
from jaxga._checks import check_count, is_traced
from jaxga._files import PathLike
from jaxga._settings import any_number, own_settings
from jaxga._signals import reclaim
from jaxga.algorithms.ga import GA
from jaxga.functions.captured import closes_over_a_trace
from jaxga.runs import loop, outcome, stretches
from jaxga.runs.checkpoint import Checkpoint, Snapshot
from jaxga.runs.devices import Engine
from jaxga.runs.hosts import Hosts
from jaxga.runs.metrics import Metric
from jaxga.runs.request import Request
from jaxga.runs.result import Result

DEFAULT_EVALUATIONS = 200_000


def run(
    ga: GA,
    key: Array,
    *,
    runs: int = 100,
    evaluations: int = DEFAULT_EVALUATIONS,
    target: Any = None,
    patience: int | None = None,
    warm_start: Any = None,
    metrics: str | Iterable[str] | Mapping[str, Metric] = (),
    record_every: int = 1,
    checkpoint: PathLike | None = None,
    devices: Sequence[Any] | None = None,
    batch_size: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Make independent runs of `ga`, all at once and spread over all devices.

    Run r draws generation g from `fold_in(fold_in(key, r), g)`, with g = 0 for `init`. So on one
    back end, its result does not depend on `runs`, batches, devices or a resume.

    Under `jax.jit` or `jax.vmap` the runs become part of the caller's program. The last four
    arguments do not apply there, and values are the device's own, not rechecked on the host.

    Args:
        ga: The algorithm, from `ga_srm` or another factory.
        key: A JAX random key.
        runs: How many runs to make.
        evaluations: The budget T of each run, which makes T // lambda generations. The first mu
            evaluations come on top.
        target: Stop a run once its best value is at least this good.
        patience: Stop a run after this many generations without a better best value.
        warm_start: Up to mu genomes with which every run starts.
        metrics: Names of built-in metrics to record, or a dict of `(state, info) -> scalar`.
        record_every: Record the metrics of every so many generations, and of the last.
        checkpoint: A file to save to every few seconds, and to resume from if it exists.
        devices: The devices to use; `jax.devices()` by default.
        batch_size: The most runs to compute at once; by default, what suits the memory.
        progress: Called now and then with the generations done and their total.
    """
    if not isinstance(ga, GA):
        raise TypeError(f"run(ga, key) takes the algorithm first, not {type(ga).__name__}")
    _programs.forget_if_many()
    request = Request.check(
        ga,
        key,
        runs=runs,
        evaluations=evaluations,
        target=target,
        patience=patience,
        warm_start=warm_start,
        metrics=metrics,
        record_every=record_every,
    )
    if is_traced(request.job) or closes_over_a_trace(request.job):
        if any(option is not None for option in (checkpoint, devices, batch_size, progress)):
            raise ValueError(
                "checkpoint, devices, batch_size and progress do not work under jit or vmap"
            )
        return _run_traced(request)

    devices = list(jax.devices() if devices is None else devices)
    if not devices:
        raise ValueError("devices is empty: give at least one")
    batch_size = None if batch_size is None else check_count("batch_size", batch_size)
    if Hosts(devices).several:
        reclaim(signal.SIGTERM)
    with own_settings():
        ga.problem.check_before()
        store = None if checkpoint is None else Checkpoint(checkpoint, Hosts(devices))
        if store and store.from_first_release:
            request = request.as_in_first_release()
        return _run_on_host(request, store, devices, batch_size, progress or (lambda *_: None))


def _run_on_host(
    request: Request,
    store: Checkpoint | None,
    devices: list[Any],
    batch_size: int | None,
    progress: Callable[[int, int], None],
) -> Result:
    job, generations, blank = request.job, request.generations, request.blank_snapshot()
    snapshot = store and store.load(request.settings, blank, generations, job.ga.problem)
    began = time.perf_counter()
    engine = Engine(job, request.runs, devices, batch_size)
    compiled = time.perf_counter()
    snapshot = snapshot or Snapshot(0, engine.start(), blank.history)
    stretches.finish(job, engine, snapshot, generations, store, progress)
    seconds = {"compile_seconds": compiled - began, "run_seconds": time.perf_counter() - compiled}
    return outcome.on_host(request, snapshot, list(engine.mesh.devices.flat), **seconds)


@any_number()
def _run_traced(request: Request) -> Result:
    job, length = request.job, request.generations
    numbers = jnp.arange(request.runs, dtype=jnp.int32)
    states, history = loop.advance(
        job, numbers, loop.start(job, numbers), 0, length, records=request.records, block=None
    )
    return outcome.traced(request, states, history)
