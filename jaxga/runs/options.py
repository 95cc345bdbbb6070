"""Checking what `run` is asked for, and turning it into a job."""

import dataclasses
import functools
import math
import numbers
from decimal import Decimal
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxga._jax import program_store, randomness
from jaxga._jax.capture.captured import Captured, closes_over_a_trace
from jaxga._jax.checks import check_count, check_key, is_traced
from jaxga._jax.settings import any_number
from jaxga._utils.machine import free_memory
from jaxga._utils.notes import warn
from jaxga.algorithms.ga import GA
from jaxga.algorithms.parts import as_when_run
from jaxga.algorithms.settings import describe
from jaxga.core.algorithm import Algorithm, check_genomes
from jaxga.core.description import COMPUTES, plain
from jaxga.core.precision import REMEDY, what_is_lost
from jaxga.core.problem import Problem
from jaxga.core.start import initial_state
from jaxga.core.state import State
from jaxga.problems.pbo.problem import PseudoBoolean
from jaxga.problems.python import PythonProblem
from jaxga.runs import memory
from jaxga.runs.checkpoint import Snapshot
from jaxga.runs.engines import loop
from jaxga.runs.recorders.improvements import NONE
from jaxga.runs.recorders.metrics import resolve
from jaxga.storage import first_release

MAX_KEEP = 10_000


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of `run` that decide its result, checked."""

    job: loop.Job
    runs: int
    evaluations: int
    target: Any
    one_state: State
    """The shapes of one run's state."""

    @classmethod
    def check(
        cls,
        ga: Algorithm,
        key: Any,
        *,
        runs: int,
        evaluations: int,
        target: Any = None,
        patience: Any = None,
        warm_start: Any = None,
        keep: int | None = None,
        metrics: Any = (),
        record_every: int = 1,
        improvements: bool | None = None,
    ) -> "Request":
        """Refuse a bad argument by name."""
        key_data = randomness.threefry_data(check_key(key, "run(ga, key)"))
        if isinstance(ga.problem, PythonProblem):
            ga.problem.host_function(ga, key_data, target, patience, warm_start)
        runs = check_count("runs", runs)
        evaluations = check_count("evaluations", evaluations, ga.num_offspring, 2**62)
        if keep is not None:
            ga = dataclasses.replace(ga, keep=check_count("keep", keep, 1, MAX_KEEP))  # type: ignore[type-var]
        warm_start = None if warm_start is None else check_genomes(ga, warm_start)
        if patience is not None and not is_traced(patience):
            patience = np.int32(check_count("patience", patience))
        every = np.int32(check_count("record_every", record_every))
        with as_when_run(ga.problem):
            one_state = _shapes_of_state(ga, key_data)
            dtype = one_state.best_value.dtype
            merit = None if target is None else _merit_of(ga.problem, target, dtype)
            named = resolve(metrics, one_state)
        job = loop.Job(ga, key_data, warm_start, merit, patience, every, named)
        job = dataclasses.replace(job, logs=_logs(job, improvements))
        return cls(job, runs, evaluations, target, one_state)

    def as_in_first_release(self) -> "Request":
        """Return what the same call asked of release 0.1."""
        assert isinstance(self.job.ga, GA)
        job = dataclasses.replace(self.job, ga=first_release.with_former_defaults(self.job.ga))
        one_state = _shapes_of_state(job.ga, job.key_data)
        return dataclasses.replace(self, job=job, one_state=one_state)

    @property
    def is_traced(self) -> bool:
        """Whether the runs are to be part of the caller's program."""
        return _is_traced(self.job)

    @property
    def generations(self) -> int:
        """The budget, in generations. No run would live to see more than int32 can count."""
        return min(self.evaluations // self.job.ga.num_offspring, 2**31 - 100)

    @property
    def records(self) -> int:
        """How often the metrics are recorded."""
        return -(-self.generations // int(self.job.record_every)) if self.job.metrics else 0

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """What tells this job from others, as JSON values. The budget is no part of it."""
        job = self.job
        return describe(job.ga) | {
            "key": np.asarray(job.key_data).tolist(),
            "runs": self.runs,
            "target": plain(self.target),
            "patience": plain(job.patience),
            "warm_start": plain(job.warm_start),
            "metrics": [name for name, _ in job.metrics],
            **{
                f"the metric {name}{COMPUTES}": metric.digest
                for name, metric in job.metrics
                if isinstance(metric, Captured)
            },
            **({"keep": job.ga.keep} if job.ga.keep else {}),
            **({"improvements": True} if job.logs else {}),
            "record_every": int(job.record_every),
        }

    def blank_snapshot(self) -> Snapshot:
        """Make room on the host for all states and records, or refuse if there is none."""
        runs, num_metrics = self.runs, len(self.job.metrics)
        # The states are held about three times over while a stretch replaces them.
        each = 3 * memory.tree_bytes(self.one_state) + 4 * (self.records + 512) * num_metrics
        remedy = "make fewer runs" + (", or raise record_every" if num_metrics else "")
        memory.require(f"{runs:,} runs", runs * each, free_memory(), remedy)
        return Snapshot(
            0,
            jax.tree.map(lambda leaf: np.zeros((runs, *leaf.shape), leaf.dtype), self.one_state),
            np.full((runs, self.records, num_metrics), np.nan, np.float32),
            NONE,
        )


def _is_traced(job: loop.Job) -> bool:
    return is_traced(job) or closes_over_a_trace(job)


def _logs(job: loop.Job, asked: bool | None) -> bool:
    """Unasked, improvements are recorded for all but the paper's GAs outside the suite."""
    if asked and _is_traced(job):
        raise ValueError("improvements cannot be recorded under jit or vmap: their number varies")
    if asked is not None:
        return bool(asked)
    of_paper = isinstance(job.ga, GA) and not job.ga.drifts
    return (isinstance(job.ga.problem, PseudoBoolean) or not of_paper) and not _is_traced(job)


def _merit_of(problem: Problem, target: Any, dtype: Any) -> tuple[Any, ...]:
    if np.ndim(target) or not (is_traced(target) or _is_finite(np.asarray(target).item())):
        raise ValueError(f"target ({target!r}) must be one finite number")
    computed = problem.computed_as(dtype)
    if computed is not None and jnp.issubdtype(computed, jnp.floating) and not is_traced(target):
        target = np.asarray(float(target))
        if lost := what_is_lost(target, computed):
            warn(f"values are computed as {computed}, so the target {lost}: {REMEDY}")
    return problem.merit_of(target, dtype)


def _is_finite(number: Any) -> bool:
    return isinstance(number, numbers.Real | Decimal) and math.isfinite(number)


def _shapes_of_state(ga: Algorithm, key_data: Any) -> State:
    told = isinstance(ga.problem, PythonProblem)
    if _is_traced(loop.Job(ga, key_data)):
        return _like_init.eval_shape(ga, key_data, told)
    return program_store.Entry(ga).value(lambda: _like_init.eval_shape(ga, key_data, told))


def _init(ga: Algorithm, key_data: Any, told: bool) -> State:
    genomes = jnp.zeros((ga.num_parents, ga.problem.num_bits), bool)
    if told:
        return ga.init(key_data, genomes, jnp.zeros(ga.num_parents))
    with any_number():
        return initial_state(ga, randomness.threefry_key(key_data), genomes, None)


_like_init: Any = jax.jit(_init, static_argnums=2)
