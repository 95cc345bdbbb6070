"""What `run` returns, and how it is summarised, stored and exported."""

import dataclasses
import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxga._jax.checks import is_traced
from jaxga._utils import display
from jaxga._utils.display import plain_number
from jaxga._utils.files import PathLike, write_csv
from jaxga.core.precision import least_hit
from jaxga.results import ioh_export, targets
from jaxga.storage import archive

_ARRAYS = (
    "best_values",
    "best_solutions",
    "evaluations",
    "evaluations_to_best",
    "evaluations_to_target",
    "history_evaluations",
)
_LABELS = ("settings", "compile_seconds", "run_seconds")
# Version 1 files have none of these.
_LATER_ARRAYS = "top_values", "top_solutions", "improvement_evaluations", "improvement_values"
_LATER_LABELS = "stop_reason", "calls"


class Summary(NamedTuple):
    """The paper's figures, over the runs that found a feasible solution. None means undefined."""

    runs: int
    feasible_runs: int
    hits: int | None
    mean: float | None
    stdev: float | None
    best_run: int | None


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """The outcome of each run. It is a pytree, and after a `vmap` its arrays gain an axis."""

    best_values: Any
    """[runs]: the best feasible value ever evaluated, or NaN if there was none."""
    best_solutions: Any
    """bool[runs, n]: the genomes with those values."""
    evaluations: Any
    """[runs]: how many genomes each run evaluated."""
    evaluations_to_best: Any
    """[runs]: the evaluations until the best was found, or NaN.

    They are counted to the end of that generation, unless improvements were recorded."""
    evaluations_to_target: Any
    """[runs]: the same for runs that reached the target, and NaN for the others."""
    history: dict[str, Any]
    """float32[runs, records] for each metric; NaN once a run has stopped."""
    history_evaluations: Any
    """[records]: the evaluations made by each record."""
    minimize: bool = False
    settings: dict[str, Any] = dataclasses.field(default_factory=dict, repr=False)
    """The settings, device and versions that repeat the result, as JSON values."""
    compile_seconds: float = 0.0
    run_seconds: float = 0.0
    top_values: Any = None
    """[runs, keep]: the values of each run's best distinct solutions; NaN past the last found."""
    top_solutions: Any = None
    """bool[runs, keep, n]: those solutions, the best first."""
    stop_reason: str | None = None
    """What ended the last run: "evaluations", "target", "patience", "time_limit" or "interrupt"."""
    calls: int | None = None
    """How many genomes the function of a `python_problem` was given."""
    improvement_evaluations: Any = None
    """[runs, most]: which evaluations, counted from 1, beat all before; NaN past a run's last."""
    improvement_values: Any = None
    """[runs, most]: their values."""

    def summary(self, best_known: float | None = None) -> Summary:
        """Summarise the runs. Hits are the runs that did at least as well as `best_known`.

        That is judged at the precision at which the values were computed.
        """
        values = self._values()
        found = values[~np.isnan(values)]
        sign = -1 if self.minimize else 1
        best_known = None if best_known is None else self._least_hit(found, best_known)
        with np.errstate(invalid="ignore"):
            return Summary(
                runs=len(values),
                feasible_runs=len(found),
                hits=None if best_known is None else int((sign * found >= sign * best_known).sum()),
                mean=float(found.mean()) if len(found) else None,
                stdev=float(found.std(ddof=1)) if len(found) > 1 else None,
                best_run=int(np.nanargmax(sign * values)) if len(found) else None,
            )

    def evaluations_to(self, target: float) -> np.ndarray:
        """Return the evaluation at which each run first did as well as `target`, or NaN."""
        self._require_improvements()
        if (
            not isinstance(target, numbers.Real | Decimal | np.ndarray | jax.Array)
            or target != target
        ):
            raise ValueError(f"target ({target!r}) must be a number")
        values, sign = self.improvement_values, -1 if self.minimize else 1
        hits = sign * values >= sign * self._least_hit(values, float(target))
        return np.fmin.reduce(np.where(hits, self.improvement_evaluations, np.nan), axis=1)

    def ert(self, target: float) -> targets.ExpectedRunningTime:
        """Return the expected running time to `target`, which is infinite if no run reached it."""
        return targets.expected_running_time(self.evaluations_to(target), self.evaluations)

    def plot_ecdf(self, targets: Any = None, *, axes: Any = None, label: str | None = None) -> Any:
        """Draw the share of pairs of a run and a target that are reached, by evaluations.

        By default 20 targets lead from the median first value to the best; to compare results,
        give each the same. Return the Matplotlib axes.
        """
        from jaxga.results.plots import plot_ecdf

        self._require_improvements()
        return plot_ecdf(self, targets, axes, label)

    def to_ioh(
        self, folder: PathLike, *, algorithm: str | None = None, function: str | None = None
    ) -> None:
        """Write what IOHanalyzer reads. One folder takes an algorithm's results on many functions.

        Data that is already there is never replaced: that raises `FileExistsError`.
        """
        self._require_improvements()
        ioh_export.write(self, folder, algorithm, function)

    def save(self, path: PathLike) -> None:
        """Write one versioned `.npz` file, atomically. `load_result` reads it."""
        header = {name: getattr(self, name) for name in (*_LABELS, *_LATER_LABELS, "minimize")}
        kept = [name for name in _LATER_ARRAYS if getattr(self, name) is not None]
        arrays = {name: getattr(self, name) for name in (*_ARRAYS, *kept)}
        arrays |= {f"history.{index}": rows for index, rows in enumerate(self.history.values())}
        archive.write(path, "result", header | {"metrics": list(self.history)}, arrays)

    def to_csv(self, path: PathLike) -> None:
        """Write one row per run. A solution is the indexes of its true bits, counted from 0."""
        counts = ("evaluations", "evaluations_to_best", "evaluations_to_target")
        columns = [_cells(self._values()), *(_cells(getattr(self, name)) for name in counts)]
        items = [
            "" if np.isnan(value) else " ".join(map(str, np.flatnonzero(solution)))
            for value, solution in zip(self._values(), self.best_solutions, strict=True)
        ]
        rows = zip(range(len(items)), *columns, items, strict=True)
        write_csv(path, ("run", "best_value", *counts, "best_items"), rows)

    def history_to_csv(self, path: PathLike) -> None:
        """Write one row per run and record, with a column for each metric."""
        if not self.history:
            raise ValueError("this result has no history: pass metrics to run")
        runs, spent = np.meshgrid(
            range(len(self._values())), self.history_evaluations, indexing="ij"
        )
        columns = [_cells(np.ravel(column)) for column in (runs, spent, *self.history.values())]
        write_csv(path, ("run", "evaluations", *self.history), zip(*columns, strict=True))

    def plot(
        self, metric: str = "best_value", *, axes: Any = None, label: str | None = None
    ) -> Any:
        """Draw a metric's median over the runs with a band between its quartiles.

        Return the Matplotlib axes; `axes.figure.savefig(path)` writes the picture.
        """
        from jaxga.results.plots import plot_history

        self._values()
        if metric not in self.history:
            raise ValueError(f"{metric} was not recorded: pass metrics=[{metric!r}] to run")
        return plot_history(self, metric, axes, label)

    def _repr_html_(self) -> str | None:
        if is_traced(self.best_values) or np.ndim(self.best_values) != 1:
            return None
        summary, rows = self.summary(), []
        if (best := summary.best_run) is not None:
            rows += [
                ("least value" if self.minimize else "greatest value", self._values()[best]),
                ("its ones", display.listing(np.flatnonzero(self.best_solutions[best]).tolist())),
            ]
        if summary.runs > 1 or best is None:
            rows.append(("feasible runs", f"{summary.feasible_runs:,} of {summary.runs:,}"))
            rows += [("mean", summary.mean), ("stdev", summary.stdev)]
        rows += [
            ("evaluations", np.sum(self.evaluations)),
            ("calls", self.calls),
            ("stopped by", self.stop_reason),
            ("seconds", f"{self.compile_seconds:.1f} to compile, {self.run_seconds:.1f} to run"),
        ]
        return display.table(row for row in rows if row[1] is not None)

    def _require_improvements(self) -> None:
        if self.improvement_values is None:
            raise ValueError(
                "this result has no record of improvements: pass improvements=True to run"
            )

    def _least_hit(self, values: np.ndarray, goal: float) -> float:
        dtype = self._rounded_to(values, goal)
        return float(least_hit(float(goal), dtype, -1 if self.minimize else 1)) if dtype else goal

    def _rounded_to(self, values: np.ndarray, goal: float) -> Any:
        """Return the float dtype in which the values were computed, or None if they are exact."""
        name = self.settings.get("precision")
        if name is None:  # a traced result, or one of release 0.1
            narrow = (values.astype(np.float32) == values).all() and not float(goal).is_integer()
            name = "float32" if narrow and self.settings.get("problem") != "knapsack" else "exact"
        return np.dtype(name) if "float" in name else None

    def _values(self) -> np.ndarray:
        values = np.asarray(self.best_values, np.float64)
        if values.ndim != 1:
            raise ValueError(
                "this result holds a sweep: take one with jax.tree.map(lambda x: x[i], result)"
            )
        return values


jax.tree_util.register_dataclass(
    Result,
    data_fields=[*_ARRAYS, "history", *_LATER_ARRAYS],
    meta_fields=["minimize"],
    drop_fields=[*_LABELS, *_LATER_LABELS],
)


def load_result(path: PathLike) -> Result:
    """Read what `Result.save` wrote, with this or any earlier release.

    Example:
        >>> ga = jaxga.ga_srm(jaxga.onemax(16))
        >>> jaxga.run(ga, jax.random.key(0), runs=2, evaluations=2000).save("runs.npz")
        >>> jaxga.load_result("runs.npz").best_values
        array([16., 16.])
    """
    header, arrays = archive.read(path, "result")
    try:
        history = {name: arrays[f"history.{index}"] for index, name in enumerate(header["metrics"])}
        fields = {name: header[name] for name in (*_LABELS, "minimize")}
        fields |= {name: arrays[name] for name in _ARRAYS}
        fields |= {name: arrays.get(name) for name in _LATER_ARRAYS}
        fields |= {name: header.get(name) for name in _LATER_LABELS}
        return Result(**fields, history=history)
    except (KeyError, TypeError):
        raise archive.damaged(path, "result") from None


def _cells(column: Any) -> list[Any]:
    return [plain_number(value) for value in np.asarray(column)]
