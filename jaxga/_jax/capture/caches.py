"""Bounding the memory that traces and programs of users' earlier functions hold."""

from collections.abc import Hashable

import jax

MAX_FUNCTIONS, MAX_BYTES = 32, 2**28

_traced: dict[Hashable, int] = {}


def count(function: Hashable, size: int) -> None:
    """Note that a user's function, with so many bytes of constants, went into a trace."""
    _traced[function] = size


def forget_if_many() -> None:
    """Empty JAX's caches once they hold too many functions, or too large ones.

    Emptying those of our own jitted functions would not do: others keep the same traces alive.
    """
    sizes = sorted(_traced.values())
    if len(sizes) >= MAX_FUNCTIONS or sum(sizes[:-1]) >= MAX_BYTES:
        _traced.clear()
        jax.clear_caches()
