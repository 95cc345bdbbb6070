"""Choosing among the leaders of a noisy search, and estimating the value of the one chosen."""

import contextlib
from typing import NamedTuple

import numpy as np

from jaxga.problems.python.evaluator import Evaluator, OutOfTime

MAX_LEADERS = 16
SHARE, MAX_CALLS = 0.2, 1000
"""So much of a budget is kept for this."""


class Estimate(NamedTuple):
    """A genome, and what calls that did not choose it say of its value."""

    genome: np.ndarray
    mean: float
    standard_error: float | None


def reserved(evaluations: int) -> int:
    """Return how many calls of a budget are kept from the search."""
    return min(int(SHARE * evaluations), MAX_CALLS)


def choose(leaders: np.ndarray, evaluator: Evaluator, calls: int) -> Estimate | None:
    """Halve the leaders, the likeliest first, in rounds. A third of the calls go to the last.

    Return None if there was no call left for it.
    """
    leaders = leaders[: max(1, calls // 6)]
    totals, rounds = np.zeros(len(leaders)), (len(leaders) - 1).bit_length()
    end, draws = evaluator.calls + calls, np.zeros(0)
    with contextlib.suppress(OutOfTime):
        for _ in range(rounds):
            each = max(1, 2 * calls // (3 * rounds * len(leaders)))
            found = evaluator(np.tile(leaders, (each, 1))).reshape(each, -1)
            totals += np.fmax(evaluator.sign * found, -np.inf).sum(axis=0)  # NaN ranks last
            better = np.argsort(-totals, kind="stable")[: -(-len(leaders) // 2)]
            leaders, totals = leaders[better], totals[better]
        draws = np.full(max(0, end - evaluator.calls), np.nan)
        evaluator.fill(np.tile(leaders[0], (len(draws), 1)), draws)
    draws = draws[~np.isnan(draws)]
    if not len(draws):
        return None
    if (draws == draws[0]).all():
        return Estimate(leaders[0], float(draws[0]), 0.0 if len(draws) > 1 else None)
    return Estimate(leaders[0], float(draws.mean()), float(draws.std(ddof=1) / np.sqrt(len(draws))))
