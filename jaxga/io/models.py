"""MPS and LP files, through HiGHS, for models that are knapsacks once their signs are turned."""

import math
import re
import tempfile
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from jaxga._utils.names import quote
from jaxga.io.text import note
from jaxga.io.vocabulary import LOWER_BOUNDS
from jaxga.problems.knapsack import Knapsack, reduction
from jaxga.problems.knapsack.inputs import check_size

_FLAGS = re.MULTILINE | re.IGNORECASE
_SECTIONS = {
    "mps": (r"^[ \t]*ROWS\s*$", r"^[ \t]*COLUMNS\s*$"),
    "lp": (
        r"^[ \t]*(?:max|min)(?:imi[sz]e|imum)?(?:\s|$)",
        r"^[ \t]*(?:subject to|such that|s\.?t\.?)(?:\s|$)",
    ),
}
_ENDS = {"mps": "ENDATA", "lp": "End"}


def format_of(text: str) -> str | None:
    """Return "mps" or "lp" if a file has the sections of one."""
    for name, (first, second) in _SECTIONS.items():
        if re.search(first, text[:20_000], _FLAGS) and re.search(second, text, _FLAGS):
            return name
    return None


def read_model(text: str, format: str) -> Knapsack:
    """Read a model, or name the variable or row that keeps it from being a knapsack."""
    import highspy

    model = _parse(highspy, text, format)
    lp, minimises = model.lp_, model.lp_.sense_ == highspy.ObjSense.kMinimize
    names, rows = list(lp.col_names_), list(lp.row_names_)
    if model.hessian_.dim_:
        raise ValueError("its objective is quadratic, and a knapsack's is linear")
    check_size(lp.num_col_, lp.num_row_)
    kinds = list(lp.integrality_) or [None] * len(names)
    for name, kind, lower in zip(names, kinds, lp.col_lower_, strict=True):
        if kind != highspy.HighsVarType.kInteger or lower <= -1:
            fault = "may be negative" if kind == highspy.HighsVarType.kInteger else "is not integer"
            raise ValueError(f"the variable {quote(name)} {fault}, so this is no knapsack")

    weights, matrix = np.zeros((len(rows), len(names))), lp.a_matrix_
    weights[matrix.index_, np.repeat(range(len(names)), np.diff(matrix.start_))] = matrix.value_
    limits = [
        _upper_limit(*row) for row in zip(rows, weights, lp.row_lower_, lp.row_upper_, strict=True)
    ]
    sign = -1 if minimises else 1
    numbers = sign * np.array(lp.col_cost_) + 0, np.abs(weights), np.array(limits)
    if max(np.abs(part[np.isfinite(part)]).max(initial=0) for part in numbers) >= 2**53:
        raise ValueError("it has numbers past 2^53, which HiGHS's reader rounds: use a table")
    problem = reduction.to_knapsack(
        Knapsack(*numbers, item_names=names, resource_names=rows),
        least=[math.ceil(lower) for lower in lp.col_lower_],
        most=[_most(name, upper) for name, upper in zip(names, lp.col_upper_, strict=True)],
        groups=[""] * len(names),
        constant=Decimal(repr(sign * lp.offset_ + 0)).normalize(),
    )
    if minimises:
        note("the model minimises, so values are given with the opposite sign, as profits")
    problem.reading = (
        ("format", format.upper()),
        ("objective", "minimised; its negative is the profit" if minimises else "the profit"),
        *(
            (f"row {quote(row)}", f"a resource, with capacity {limit:.15g}")
            for row, limit in zip(rows, limits, strict=True)
        ),
    )
    return problem


def _parse(highspy: Any, text: str, format: str) -> Any:
    if not re.search(rf"^[ \t]*{_ENDS[format]}\b", text, _FLAGS):
        raise ValueError(f"it lacks the line {_ENDS[format]}; is the file truncated?")
    highs = highspy.Highs()
    options = {"small_matrix_value": 1e-12, "large_matrix_value": math.inf, "log_to_console": False}
    for option in options.items():
        highs.setOptionValue(*option)
    said: list[str] = []
    highs.cbLogging.subscribe(lambda event: said.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"model.{format}"
        path.write_text(text.replace("\xa0", " ") + "\n", "utf-8")
        status = highs.readModel(str(path))
    # HiGHS warns where it drops a part of the model, such as a number for an unknown row.
    faults = [
        x.partition(":")[2]
        for x in said
        if x.startswith(("ERROR", "WARNING")) and "model." not in x
    ]
    faults = [
        " ".join(fault.split()) for fault in faults if not re.search("fixed format|spaces", fault)
    ]
    if status == highspy.HighsStatus.kError or faults:
        raise ValueError(
            f"it is no valid {format.upper()} file" + "".join(f": {x[:200]}" for x in faults[:1])
        )
    return highs.getModel()


def _upper_limit(name: str, weights: np.ndarray, lower: float, upper: float) -> float:
    """Return a row's capacity, once its weights are made positive."""
    if (weights < 0).any() and (weights > 0).any():
        raise ValueError(f"the row {quote(name)} has weights of both signs, so this is no knapsack")
    if (weights < 0).any():
        lower, upper = -upper, -lower
    if lower > 0:
        what = "is an equation, which sets a minimum" if lower == upper else "sets a minimum"
        raise ValueError(f"the row {quote(name)} {what}: {LOWER_BOUNDS}")
    if upper < 0:
        raise ValueError(f"no selection satisfies the row {quote(name)}")
    return upper + 0


def _most(name: str, upper: float) -> int:
    if upper < 0:
        raise ValueError(f"the variable {quote(name)} has a negative upper bound")
    return reduction.UNLIMITED if upper > reduction.MAX_COUNT else math.floor(upper)
