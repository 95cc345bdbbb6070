"""The words by which people head the columns and label the rows of a table."""

import re

PROFIT = ("profit", "profits", "value", "values")
OTHER_PROFIT = (
    *("npv", "net present value", "benefit", "benefits", "return", "returns", "score", "scores"),
    *("utility", "payoff", "worth", "revenue"),
)
NAME = ("item", "items", "name", "item name", "project", "label", "id")
NUMBERING = ("id", "#", "no", "no.", "nr", "nr.", "index", "row")
QUANTITY = (
    *("quantity", "qty", "count", "copies", "stock", "in stock", "units", "available", "up to"),
    *("max", "maximum", "max quantity", "max qty", "max count", "max units", "at most", "limit"),
)
GROUP = ("group", "groups", "one of", "exclusive group")
REQUIRED = (
    *("required", "mandatory", "compulsory", "must", "must have", "must include"),
    *("min", "minimum", "min quantity", "min qty", "at least"),
)
CAPACITY = ("capacity", "capacities")
YES = ("yes", "y", "true", "x", "required", "mandatory", "must", "ja", "oui", "✓", "✔")
NO = ("", "no", "n", "false", "-", "optional", "nein", "non")
UNLIMITED = ("unlimited", "inf", "infinite", "infinity", "any", "∞", "no limit")

_TOTAL = "totals?|sums?|summe|gesamt|somme|totale|totaal|suma|\u03c3|all|overall"
_LIMIT = "capacit(?:y|ies)|budgets?|limits?|available|availability|at most|max|maximum|upper bound"
LIMIT = re.compile(rf".*\b(?:{_LIMIT})\b.*|<=|≤")
MINIMUM = re.compile(r"minimums?|minima|at least|lower (?:bound|limit)s?|>=|≥")
LIKE_MINIMUM = re.compile(rf".*\b(?:min|demand|floor|required|needed|{MINIMUM.pattern})\b.*")
TOTAL = re.compile(rf"(?:grand )?(?:{_TOTAL})|(?:sub[- ]?total|zwischensumme|sous-total)\b.*")
LIKE_TOTAL = re.compile(rf"(?:^|.*\W)(?:sub)?(?:{_TOTAL}|average|mean)(?:\W.*|$)")
LOWER_BOUNDS = (
    "jaxga does not support lower bounds on a resource; HiGHS (scipy.optimize.milp) and "
    "OR-Tools' CP-SAT do"
)


def heading(cell: str) -> str:
    """Return a heading without case, extra spaces or a unit in brackets."""
    name = " ".join(cell[:200].casefold().replace("_", " ").split())
    return re.sub(r" ?[(\[][^()\[\]]*[)\]]$|:$", "", name) if name[-1:] in ")]:" else name


def profit_rank(cell: str, asked: str | None) -> int:
    """Say how surely a cell heads the profit: 3 for the plainest words, 0 for not at all."""
    name = heading(cell)
    if asked is not None:
        return 3 * (cell.casefold() == asked.casefold()) or 2 * (name == heading(asked))
    if name in PROFIT or name in OTHER_PROFIT:
        return 3 if name in PROFIT else 2
    words = name.split()
    return int(len(words) <= 4 and not {*PROFIT, *OTHER_PROFIT}.isdisjoint(words))
