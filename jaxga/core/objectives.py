"""One objective or several: the argument that says which, and refusing what needs the other."""

from collections.abc import Sequence

import numpy as np

from jaxga._jax.checks import check_flag

Minimize = bool | tuple[bool, ...]
"""Whether lower values are better: for the one objective, or for each of several."""

MAX_OBJECTIVES = 32


class WrongObjectives(ValueError, AttributeError):
    """Something needs one objective and has several, or the reverse."""


def check_minimize(minimize: bool | Sequence[bool]) -> Minimize:
    """Return a flag, or a tuple of two or more."""
    if not isinstance(minimize, tuple | list) and np.ndim(minimize) != 1:
        return check_flag("minimize", minimize)
    flags = tuple(
        check_flag("each entry of minimize", flag) for flag in np.ravel(minimize).tolist()
    )
    if not 2 <= len(flags) <= MAX_OBJECTIVES:
        raise ValueError(
            f"minimize has {len(flags)} entries, but needs one for each of 2 to {MAX_OBJECTIVES} "
            "objectives; for one objective, give True or False"
        )
    return flags


def signs(minimize: Minimize) -> np.ndarray:
    """Return the factors that make greater better: one number, or one for each objective."""
    return np.where(minimize, -1, 1)


def needs_one(what: str, count: int, instead: str) -> WrongObjectives:
    """Return the error for something that has no meaning with several objectives."""
    return WrongObjectives(f"{what} needs one objective, but there are {count}: {instead}")


def needs_several(what: str, instead: str) -> WrongObjectives:
    """Return the error for something that has no meaning with one objective."""
    return WrongObjectives(f"{what} needs several objectives, but there is one: {instead}")
