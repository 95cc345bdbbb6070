"""`Best`: what `optimize` returns."""

import dataclasses
from typing import Any

import numpy as np

from jaxga._utils import display
from jaxga.core.space import Space, Variables
from jaxga.results.result import Result


@dataclasses.dataclass(frozen=True, eq=False)
class Best:
    """What `optimize` found. Any other attribute is that of `result`."""

    value: float
    """For a noisy function, the mean of calls that had no part in choosing the solution."""
    solution: np.ndarray
    """bool[n]."""
    result: Result = dataclasses.field(repr=False)
    """The one run behind them."""
    variables: Variables | None = None
    """What the solution stands for, if the search was over a `Space`."""
    standard_error: float | None = None
    """That of a noisy function's `value`."""

    @classmethod
    def of(cls, result: Result, space: Space | None) -> "Best | None":
        """Return the best of a result's one run, if it found any."""
        value, solution = float(result.best_values[0]), np.array(result.best_solutions[0])
        if np.isnan(value):
            return None
        # A run that reached its target has empty entries for the rest of its budget.
        count = np.searchsorted(result.history_evaluations, result.evaluations[0]) + 1
        history = {name: rows[:, :count] for name, rows in result.history.items()}
        spent = result.history_evaluations[:count]
        result = dataclasses.replace(result, history=history, history_evaluations=spent)
        return cls(value, solution, result, space.decode(solution) if space else None)

    @property
    def seed(self) -> int:
        """The seed that repeats the search."""
        return self.result.settings["key"][1]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    def _repr_html_(self) -> str | None:
        if self.variables is None and self.standard_error is None:
            return self.result._repr_html_()
        rows: list[tuple[str, display.Cell]] = [
            ("value", self.value),
            ("standard error", self.standard_error),
        ]
        rows += [(name, str(value)) for name, value in (self.variables or {}).items()]
        rows += [("calls", self.result.calls), ("stopped by", self.result.stop_reason)]
        return display.table(row for row in rows if row[1] is not None)
