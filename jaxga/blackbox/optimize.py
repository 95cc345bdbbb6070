"""`optimize`: the best bit string for a Python function, in one call."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from jaxga._jax.checks import check_count
from jaxga._jax.threefry import key_of_seed
from jaxga._utils import display
from jaxga._utils.files import PathLike
from jaxga._utils.notes import NothingFeasible
from jaxga.algorithms.ga import GA
from jaxga.algorithms.mu_lambda import mu_lambda_ga
from jaxga.core.problem import Genomes, Problem
from jaxga.problems.python.calling import FitnessFn
from jaxga.problems.python.problem import python_problem
from jaxga.results.result import Result
from jaxga.runs.options import RunOptions
from jaxga.runs.recorders.progress import Progress
from jaxga.runs.recorders.recorder import Snapshot, evaluations_after
from jaxga.runs.run import execute

MAX_REPEATS = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Best:
    """What `optimize` found. Any other attribute is that of `result`."""

    value: float
    solution: np.ndarray
    """bool[n]."""
    result: Result = dataclasses.field(repr=False)
    """The one run behind them."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    def _repr_html_(self) -> str | None:
        return self.result._repr_html_()


def default_ga(problem: Problem, evaluations: int) -> GA:
    """Return the algorithm that `scripts/benchmarks/python_functions.py algorithms` favours.

    The population grows with the budget, so that a run has about 150 generations.
    """
    size = min(max(2 ** round(np.log2(evaluations / 150)), 4), 128, evaluations // 2)
    return mu_lambda_ga(
        problem,
        num_parents=size,
        num_offspring=size,
        elitist=True,
        unique=True,
        selection="tournament",
        crossover="uniform",
        crossover_rate=1,
        mutation_rate=min(2 / problem.num_bits, 0.5),
    )


def optimize(
    fitness_fn: FitnessFn,
    num_bits: int,
    minimize: bool = False,
    evaluations: int = 20_000,
    seed: int = 0,
    *,
    num_ones: int | tuple[int, int] | None = None,
    batch: bool = False,
    cache: bool | int = True,
    workers: int = 1,
    target: float | None = None,
    time_limit: float | None = None,
    keep: int | None = None,
    warm_start: Genomes | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> Best:
    """Search for the bit string on which a Python function is greatest, or least.

    An exception during the search, Ctrl-C's too, carries the best so far as `.result`.

    Args:
        fitness_fn: Takes a read-only NumPy bool[num_bits], and returns a number.
        evaluations: The most genomes to evaluate. Repeats count, but cost no call.
        seed: Seeds all random choices.
        progress: Whether to show a line of progress; by default, on a terminal or in a notebook.
        num_bits, minimize, num_ones, batch, cache, workers: As for `python_problem`.
        target, time_limit, keep, warm_start, checkpoint: As for `run`.

    Example:
        >>> best = jaxga.optimize(lambda bits: (bits.sum() - 5) ** 2, 16, minimize=True)
        >>> best.value, int(best.solution.sum())
        (0.0, 5)
    """
    problem = python_problem(fitness_fn, num_bits, minimize, batch, cache, workers, num_ones)
    evaluations = check_count("evaluations", evaluations, 2, 2**62)
    options = RunOptions(
        runs=1,
        evaluations=evaluations,
        target=target,
        warm_start=warm_start,
        keep=keep,
        time_limit=time_limit,
        checkpoint=checkpoint,
    )
    return _search(default_ga(problem, evaluations), seed, progress, options)


def within_calls(problem: Problem, calls: int, seed: int, progress: bool) -> Best:
    """Search like `optimize`, on a budget for which a genome in the cache is free."""
    options = RunOptions(runs=1, evaluations=MAX_REPEATS * calls, max_calls=calls)
    return _search(default_ga(problem, calls), seed, progress, options)


def _search(ga: GA, seed: int, progress: bool | None, options: RunOptions) -> Best:
    """Here the budget covers the first population too."""
    key = key_of_seed(check_count("seed", seed, 0, 2**32 - 1))
    budget = min(options.evaluations - ga.num_parents, 2**30 * ga.num_offspring)
    total = "" if options.max_calls else f" of {options.evaluations:,}"
    quietly = warnings.catch_warnings(action="ignore", category=NothingFeasible)
    with display.status_line(progress) as show, quietly:

        def report(snapshot: Snapshot) -> None:
            states = snapshot.states
            value = display.figure(states.best_value[0] if states.found[0] else None)
            show(
                f"{evaluations_after(ga, states.generation)[0]:,}{total} evaluations, best {value}"
            )

        options = dataclasses.replace(
            options,
            evaluations=budget,
            metrics="best_value",
            record_every=max(1, budget // ga.num_offspring // 1_000_000),
            more_recorders=[Progress(report)],
        )
        try:
            result = execute(ga, key, options)
        except BaseException as error:
            so_far = getattr(error, "result", None)
            if isinstance(so_far, Result):
                error.result = _best(so_far)  # type: ignore[attr-defined]
            elif isinstance(error, KeyboardInterrupt):
                error.result = None  # type: ignore[attr-defined]
            raise
    best = _best(result)
    if best is None:
        raise ValueError(f"fitness_fn returned NaN for all {result.calls:,} genomes that it got")
    return best


def _best(result: Result) -> Best | None:
    value = float(result.best_values[0])
    return None if np.isnan(value) else Best(value, np.array(result.best_solutions[0]), result)
