"""Checking what `run` is asked for, and turning it into a job."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxga._checks import check_count, check_key, is_traced
from jaxga.algorithms.ga import GA, check_genomes
from jaxga.algorithms.settings import describe, plain
from jaxga.algorithms.state import State
from jaxga.operators import randomness
from jaxga.runs import first_release, loop, memory
from jaxga.runs.checkpoint import Snapshot
from jaxga.runs.metrics import resolve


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
        ga: GA,
        key: Any,
        *,
        runs: int,
        evaluations: int,
        target: Any,
        patience: Any,
        warm_start: Any,
        metrics: Any,
        record_every: int,
    ) -> "Request":
        """Refuse a bad argument by name."""
        key_data = randomness.threefry_data(check_key(key, "run(ga, key)"))
        runs = check_count("runs", runs)
        limit = (2**31 - 2) * ga.num_offspring
        evaluations = check_count("evaluations", evaluations, ga.num_offspring, limit)
        warm_start = None if warm_start is None else check_genomes(ga, warm_start)
        if patience is not None and not is_traced(patience):
            patience = np.int32(check_count("patience", patience))
        if target is not None and (
            np.ndim(target) or not (is_traced(target) or np.isfinite(target))
        ):
            raise ValueError(f"target ({target}) must be one finite number")

        one_state = jax.eval_shape(GA.init, ga, key, warm_start)
        merit = None if target is None else ga.problem.merit_of(target, one_state.best_value.dtype)
        every = np.int32(check_count("record_every", record_every))
        job = loop.Job(ga, key_data, warm_start, merit, patience, every, resolve(metrics))
        return cls(job, runs, evaluations, target, one_state)

    def as_in_first_release(self) -> "Request":
        """Return what the same call asked of release 0.1."""
        job = dataclasses.replace(self.job, ga=first_release.with_former_defaults(self.job.ga))
        one_state = jax.eval_shape(GA.init, job.ga, randomness.threefry_key(job.key_data))
        return dataclasses.replace(self, job=job, one_state=one_state)

    @property
    def generations(self) -> int:
        """The budget, in generations."""
        return self.evaluations // self.job.ga.num_offspring

    @property
    def records(self) -> int:
        """How often the metrics are recorded."""
        return -(-self.generations // int(self.job.record_every)) if self.job.metrics else 0

    def settings(self) -> dict[str, Any]:
        """Return what tells this job from others, as JSON values. The budget is no part of it."""
        job = self.job
        return describe(job.ga) | {
            "key": np.asarray(job.key_data).tolist(),
            "runs": self.runs,
            "target": plain(self.target),
            "patience": plain(job.patience),
            "warm_start": plain(job.warm_start),
            "metrics": [name for name, _ in job.metrics],
            "record_every": int(job.record_every),
        }

    def blank_snapshot(self) -> Snapshot:
        """Make room on the host for all states and records, or refuse if there is none."""
        runs, num_metrics = self.runs, len(self.job.metrics)
        # The states are held about three times over while a stretch replaces them.
        each = 3 * memory.tree_bytes(self.one_state) + 4 * (self.records + 512) * num_metrics
        remedy = "make fewer runs" + (", or raise record_every" if num_metrics else "")
        memory.require(f"{runs:,} runs", runs * each, memory.free_on_host(), remedy)
        return Snapshot(
            0,
            jax.tree.map(lambda leaf: np.zeros((runs, *leaf.shape), leaf.dtype), self.one_state),
            np.full((runs, self.records, num_metrics), np.nan, np.float32),
        )
