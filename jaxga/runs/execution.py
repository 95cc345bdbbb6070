"""Carrying out a checked request: choosing its engine, resuming, and running to a result."""

import contextlib
import dataclasses
import math
import signal
import sys
import time
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxga._jax import randomness
from jaxga._jax.checks import check_count, check_seconds
from jaxga._jax.settings import any_number, own_settings
from jaxga._utils.files import PathLike
from jaxga._utils.signals import reclaim
from jaxga.algorithms.ga import GA
from jaxga.problems.python import PythonProblem
from jaxga.problems.python.evaluator import Evaluator
from jaxga.results.result import Result
from jaxga.runs import build_result, host_loop
from jaxga.runs.checkpoint import Checkpoint, Snapshot
from jaxga.runs.engines import loop
from jaxga.runs.engines.compiled import CompiledEngine
from jaxga.runs.engines.python import PythonEngine
from jaxga.runs.hosts import Hosts
from jaxga.runs.options import Request


@dataclasses.dataclass(frozen=True)
class Conduct:
    """The arguments of `run` that only the host can honour."""

    time_limit: float | None = None
    checkpoint: PathLike | None = None
    devices: Sequence[Any] | None = None
    batch_size: int | None = None
    watch: host_loop.Watch | None = None
    max_calls: int | None = None


def execute(request: Request, conduct: Conduct) -> Result:
    """Make the runs, as part of the caller's program if that is being traced."""
    problem = request.job.ga.problem
    if request.is_traced:
        if any(option is not None for option in vars(conduct).values()):
            raise ValueError(
                "time_limit, checkpoint, devices, batch_size and progress do not work "
                "under jit or vmap"
            )
        return _traced(request)
    if not isinstance(problem, PythonProblem):
        with own_settings():
            problem.check_before()
            return _on_host(request, conduct, None)
    with Evaluator(problem.host_function()) as evaluator, own_settings(), jax.enable_x64():
        return _on_host(request, conduct, evaluator)


def _on_host(request: Request, conduct: Conduct, evaluator: Evaluator | None) -> Result:
    limit = math.inf if conduct.time_limit is None else check_seconds(conduct.time_limit)
    devices = _devices(conduct.devices, evaluator is not None)
    if Hosts(devices).several:
        reclaim(signal.SIGTERM)
    store = None if conduct.checkpoint is None else Checkpoint(conduct.checkpoint, Hosts(devices))
    if store and store.from_first_release and isinstance(request.job.ga, GA):
        request = request.as_in_first_release()
    job, generations, blank = request.job, request.generations, request.blank_snapshot()
    snapshot = None
    if store is not None:
        snapshot = store.load(request.settings, blank, generations, job.ga.problem, evaluator)

    began = time.perf_counter()
    engine = _engine(request, conduct, devices, evaluator)
    compiled = time.perf_counter()

    def result(snapshot: Snapshot, interrupted: bool) -> Result:
        facts = build_result.Facts(
            devices=engine.devices,
            interrupted=interrupted,
            calls=None if evaluator is None else evaluator.calls,
            compile_seconds=compiled - began,
            run_seconds=time.perf_counter() - compiled,
        )
        return build_result.on_host(request, snapshot, facts)

    try:
        if snapshot is None:
            states, found = engine.start()
            snapshot = Snapshot(0, states, blank.history, found)
        watch = conduct.watch or (lambda *_: None)
        host_loop.finish(job, engine, snapshot, generations, compiled + limit, store, watch)
    except KeyboardInterrupt as interrupt:
        if engine.unfinished is not None:
            (states, found), snapshot = engine.unfinished, snapshot or blank
            found = np.concatenate([snapshot.improvements, found])
            snapshot = dataclasses.replace(snapshot, states=states, improvements=found)
        interrupt.result = snapshot and result(snapshot, True)  # type: ignore[attr-defined]
        raise
    return result(snapshot, False)


def _engine(
    request: Request, conduct: Conduct, devices: list[Any], evaluator: Evaluator | None
) -> CompiledEngine | PythonEngine:
    size = None if conduct.batch_size is None else check_count("batch_size", conduct.batch_size)
    if evaluator is None:
        return CompiledEngine(request.job, request.one_state, request.runs, devices, size)
    evaluator.most = size and size * request.job.ga.num_offspring
    evaluator.allowance = conduct.max_calls or sys.maxsize
    return PythonEngine(request.job, request.runs, devices, request.one_state, evaluator)


def _devices(given: Sequence[Any] | None, calls_python: bool) -> list[Any]:
    if given is None and calls_python:
        with contextlib.suppress(RuntimeError):
            return list(jax.local_devices(backend="cpu"))
    if not (devices := list(jax.devices() if given is None else given)):
        raise ValueError("devices is empty: give at least one")
    return devices


@any_number()
def _traced(request: Request) -> Result:
    job, length = request.job, request.generations
    keys = job.keys(jnp.arange(request.runs, dtype=jnp.int32))
    states, _ = loop.start(
        job, jax.random.key_data(jax.vmap(randomness.fold_in, (0, None))(keys, 0))
    )
    states, history, _ = loop.advance(
        job, jax.random.key_data(keys), states, 0, length, records=request.records, block=None
    )
    return build_result.traced(request, states, history)
