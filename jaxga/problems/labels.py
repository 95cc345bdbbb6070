"""Labelled inputs, such as pandas objects: put in one order by their labels, or refused."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

Labels = list[Any] | None


class Table(NamedTuple):
    """A knapsack's numbers in one order, with the names that came with them."""

    profits: Any
    weights: Any
    capacities: Any
    item_names: Labels
    resource_names: Labels


def is_frame(value: Any) -> bool:
    """Say whether a value is a table with named columns, without importing pandas."""
    return hasattr(type(value), "columns") and hasattr(type(value), "to_numpy")


def is_series(value: Any) -> bool:
    """Say whether a value is a pandas Series."""
    return hasattr(type(value), "reindex") and not is_frame(value)


def labels_of(value: Any) -> Labels:
    """Return the index of a Series or a pandas frame, or the keys of a mapping."""
    if isinstance(value, Mapping):
        return list(value)
    return list(value.index) if hasattr(type(value), "reindex") else None


def order(what: str, labels: Labels, other: str, wanted: Labels) -> Any:
    """Return the index that puts `labels` in the order of `wanted`."""
    if labels is None or wanted is None or labels == wanted:
        return slice(None)
    places = {label: place for place, label in enumerate(labels)}
    if len(places) == len(labels) == len(wanted) and places.keys() == set(wanted):
        return np.array([places[label] for label in wanted])
    # pandas numbers what has no labels. Beside names, such numbers mean only the position.
    for one, two in (labels, wanted), (wanted, labels):
        if _numbered(one) and not any(isinstance(label, int | np.integer) for label in two):
            return slice(None)
    odd = [(x, other, what) for x in wanted if x not in places]
    odd += [(x, what, other) for x in set(labels) - set(wanted)]
    cause = "{!r} is in {} but not in {}".format(*odd[0]) if odd else "some labels are repeated"
    raise ValueError(
        f"{what} cannot be aligned with {other}: {cause}; "
        "give both the same labels, or pass .to_numpy() to go by position"
    )


def by_item(genomes: Any, item_names: tuple[str, ...] | None) -> np.ndarray:
    """Return the rows of a frame, or a Series as a row, with the columns in the items' order."""
    own = _names(list(genomes.columns if is_frame(genomes) else genomes.index))
    places = order(
        "genomes", own and list(map(str, own)), "the items", list(item_names or ()) or None
    )
    return np.atleast_2d(genomes)[:, places]


def knapsack_table(profits: Any, weights: Any, capacities: Any) -> Table:
    """Align a knapsack's three inputs. Items follow `profits`, and resources `weights`."""
    items, limited = labels_of(profits), labels_of(capacities)
    resources, rows = _rows(weights, items, limited)
    if rows is not None:
        items = items if items is not None else next(filter(None, map(labels_of, rows)), None)
        weights = [_values(row)[order("weights", labels_of(row), "profits", items)] for row in rows]
        named = [own for row in rows if (own := labels_of(row)) and set(own) != set(items or ())]
        items = _names(items) or next(iter(named), None)
    if limited is not None:
        capacities = _values(capacities)[order("capacities", limited, "weights", resources)]
    profits = profits if labels_of(profits) is None else _values(profits)
    return Table(profits, weights, capacities, _names(items), _names(resources) or _names(limited))


def _rows(weights: Any, items: Labels, limited: Labels) -> tuple[Labels, list[Any] | None]:
    """Return the resources' labels and a row of weights for each, if any of these has labels."""
    if hasattr(type(weights), "reindex") and is_frame(weights):
        if _has_items_in_rows(list(weights.index), list(weights.columns), items, limited):
            return list(weights.columns), [column for _, column in weights.items()]
        return list(weights.index), [row for _, row in weights.iterrows()]
    if isinstance(weights, Mapping) and all(np.ndim(row) for row in weights.values()):
        return list(weights), list(weights.values())
    if labels_of(weights) is not None:
        weights = [weights]
    if not isinstance(weights, list | tuple) or not any(map(labels_of, weights)):
        return None, None
    names = [getattr(row, "name", None) for row in weights]
    return None if None in names else names, list(weights)


def _has_items_in_rows(
    index: list[Any], columns: list[Any], items: Labels, limited: Labels
) -> bool:
    if items is not None and set(columns) != set(items) and set(index) == set(items):
        return not _numbered(items) or len(index) != len(columns) or not _names(index)
    return (
        limited is not None and set(index) != set(limited) == set(columns) and bool(_names(columns))
    )


def _values(value: Any) -> np.ndarray:
    return exact_array(list(value.values()) if isinstance(value, Mapping) else value)


def exact_array(value: Any) -> np.ndarray:
    """Return `np.asarray(value)`, but never round a large integer that stands among floats."""
    array = np.asarray(value)
    mixed = isinstance(value, list | tuple) and array.dtype.kind == "f"
    return np.array(value, object) if mixed and (np.abs(array) >= 2**53).any() else array


def _numbered(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


def _names(labels: Labels) -> Labels:
    return None if labels is None or _numbered(labels) else labels
