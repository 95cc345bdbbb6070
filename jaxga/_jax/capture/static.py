"""Carrying what is no array, such as a model's activation functions, through JAX."""

from collections.abc import Hashable
from typing import TypeVar

import jax

T = TypeVar("T")


@jax.tree_util.register_static
class Static:
    """A value that JAX takes for structure. One that cannot be hashed counts by its identity."""

    def __init__(self, value: object) -> None:
        self.value = value
        try:
            hash(value)
            self._key: Hashable = type(value), value
        except TypeError:
            self._key = id(value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def restored(tree: T) -> T:
    """Return a pytree with each `Static` replaced by its value."""
    return jax.tree.map(
        lambda leaf: leaf.value if isinstance(leaf, Static) else leaf,
        tree,
        is_leaf=lambda leaf: isinstance(leaf, Static),
    )
