"""`solve`, and the answer that it gives."""

import dataclasses
import math
import signal
import time
from collections.abc import Callable
from decimal import Decimal

import jax
import numpy as np

from jaxga import _display
from jaxga._checks import check_count, check_seconds
from jaxga._files import PathLike, write_csv
from jaxga._settings import own_settings
from jaxga._signals import deferred
from jaxga.problems.instance import Instance
from jaxga.problems.knapsack import Knapsack
from jaxga.solver.islands import NUM_OFFSPRING, core_ga
from jaxga.solver.search import REPEATABLE_ISLANDS, Search

DEFAULT_SECONDS = 10.0


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A feasible selection, checked in exact arithmetic."""

    problem: Knapsack
    items: np.ndarray
    """The indexes of the chosen items, from 0."""
    value: float
    usage: np.ndarray
    """float64[m]: how much of each resource the items use."""
    upper_bound: float
    """No selection is worth more. It is the LP bound, unless time ran out before that was found."""
    optimal: bool
    """Whether it is proven that no selection is better."""
    evaluations: int
    seconds: float
    interrupted: bool
    """Whether Ctrl-C ended the search."""

    @property
    def gap(self) -> float:
        """How far the value lies below the upper bound, as a share of that bound."""
        return (self.upper_bound - self.value) / self.upper_bound if self.upper_bound else 0.0

    @property
    def item_names(self) -> list[str]:
        """The names of the chosen items, or their indexes as text if they have none."""
        names = self.problem.item_names
        return [names[item] if names else str(item) for item in self.items]

    def _repr_html_(self) -> str:
        problem = self.problem
        proof = "proven optimal" if self.optimal else f"at most {self.gap:.3%} below the optimum"
        facts = [
            ("value", f"{_display.figure(self.value)}, {proof}"),
            ("items", _display.listing(self.item_names)),
        ]
        resources = zip(resource_names(problem), self.usage, problem.capacities, strict=True)
        return _display.table(facts, caption=problem.name or "") + _display.table(
            resources, ("resource", "used", "capacity")
        )

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each chosen item: its name, its profit and its use of each resource."""
        table = self.problem.integers[0]
        rows = (
            [name, *(_Plain(self.problem.decimals(x, row)) for row, x in enumerate(table[:, item]))]
            for name, item in zip(self.item_names, self.items, strict=True)
        )
        write_csv(path, ["item", "profit", *resource_names(self.problem)], rows)


class _Plain(Decimal):
    """A decimal that prints without an exponent."""

    def __str__(self) -> str:
        return f"{self:f}"


def resource_names(problem: Knapsack) -> list[str]:
    """Return the names of the constraints, numbered from 0 if they have none."""
    numbered = (f"resource {index}" for index in range(problem.num_constraints))
    return list(problem.resource_names or numbered)


def exact_totals(problem: Knapsack, items: np.ndarray) -> list[Decimal]:
    """Return the profit of some items, and then their use of each resource."""
    totals = problem.integers[0][:, items].sum(axis=1)
    return [problem.decimals(total, row) for row, total in enumerate(totals)]


def solve(
    problem: Knapsack,
    *,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    progress: Callable[[float, float], None] | None = None,
) -> Solution:
    """Find a very good selection soon. It stops early if it proves the selection optimal.

    Ctrl-C ends the search and returns the best so far.

    Args:
        problem: The instance, from `load` or `Knapsack`.
        time_limit: Seconds, compilation included; 10 if no budget is given either.
        evaluations: A budget in place of the time limit, which makes the answer repeatable.
        seed: Seeds all random choices.
        progress: Called now and then with the best value so far and the share of the
            time or budget that is spent.
    """
    began = time.monotonic()
    if not isinstance(problem, Knapsack):
        raise TypeError(f"solve needs a Knapsack, not {type(problem).__name__}")
    if evaluations is None:
        time_limit = check_seconds(DEFAULT_SECONDS if time_limit is None else time_limit)
    elif time_limit is None:
        smallest = REPEATABLE_ISLANDS * NUM_OFFSPRING
        evaluations = check_count("evaluations", evaluations, smallest, 2**62)
    else:
        raise ValueError("give a time limit or an evaluation budget, not both")
    deadline = began + (time_limit or math.inf)
    random = np.random.default_rng(check_count("seed", seed, 0, 2**63))

    def report() -> None:
        if progress is not None:
            spent = search.evaluations if evaluations else time.monotonic() - began
            progress(
                float(problem.decimals(instance.value, 0)), spent / (evaluations or time_limit or 1)
            )

    with deferred(signal.SIGINT) as caught, own_settings():
        instance = Instance(*problem.integers)

        def seconds_left() -> float:
            return 0 if caught else deadline - time.monotonic()

        search = Search(instance, core_ga, random, seconds_left, evaluations, report)
        search.run(jax.local_devices())

    items = instance.items[instance.best]
    value, *usage = map(float, exact_totals(problem, items))
    return Solution(
        problem=problem,
        items=items,
        value=value,
        usage=np.array(usage),
        upper_bound=max(value, float(Decimal(search.bound) * problem.decimals(1, 0))),
        optimal=search.optimal,
        evaluations=search.evaluations,
        seconds=time.monotonic() - began,
        interrupted=bool(caught),
    )
