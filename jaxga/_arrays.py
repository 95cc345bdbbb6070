"""Small array helpers shared by problems and operators."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def take(values: Array, indexes: Array) -> Array:
    """Return `values[indexes]` for indexes known to be in range, skipping the checks."""
    return values.at[indexes].get(mode="promise_in_bounds", wrap_negative_indices=False)


def exceeds(left: Sequence[Any], right: Sequence[Any]) -> Array:
    """Compare two tuples of arrays as Python compares tuples: `left > right`."""
    greater = left[-1] > right[-1]
    for a, b in zip(left[-2::-1], right[-2::-1], strict=True):
        greater = (a > b) | ((a == b) & greater)
    return greater


def lowest(dtype: Any) -> np.ndarray:
    """Return the least value of a dtype."""
    if jnp.issubdtype(dtype, jnp.integer):
        return np.array(np.iinfo(dtype).min, dtype)
    return np.array(-np.inf if jnp.issubdtype(dtype, jnp.floating) else False, dtype)
