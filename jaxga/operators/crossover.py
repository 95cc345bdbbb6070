"""Crossover: `(key, first, second) -> children`, all bool[count, n]; one child per pair."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax import randomness
from jaxga._jax.masks import fair_mask


def one_point(key: Array, first: Array, second: Array) -> Array:
    """One-point crossover: cut each pair at a random place, and join two of the pieces.

    A child has the head of `first` and the tail of `second`. All three are bool[count, n].

    Example:
        >>> ones = jnp.ones((1, 6), bool)
        >>> child = jaxga.operators.one_point(jax.random.key(0), ones, ~ones)[0].tolist()
        >>> child[0], child[-1], child == sorted(child, reverse=True)
        (True, False, True)
    """
    count, num_bits = first.shape
    cut = 1 + randomness.integers(key, (count,), num_bits - 1)[:, None]
    return jnp.where(_before(cut, num_bits), first, second)


def two_point(key: Array, first: Array, second: Array) -> Array:
    """Two-point crossover: take the bits between two random cuts from `second`.

    `first`, `second` and the children are bool[count, n]. Below 3 bits, it cuts once.

    Example:
        >>> ones = jnp.ones((1, 6), bool)
        >>> child = jaxga.operators.two_point(jax.random.key(0), ones, ~ones)[0].tolist()
        >>> child[0], all(child), child[-1]
        (True, False, True)
    """
    count, num_bits = first.shape
    if num_bits < 3:
        return one_point(key, first, second)
    key_one, key_other = randomness.split_keys(key, 2)
    one = 1 + randomness.integers(key_one, (count,), num_bits - 1)[:, None]
    other = 1 + randomness.integers(key_other, (count,), num_bits - 2)[:, None]
    other = jnp.where(other >= one, other + 1, other)
    return jnp.where(_before(one, num_bits) == _before(other, num_bits), first, second)


def uniform(key: Array, first: Array, second: Array) -> Array:
    """Uniform crossover: take each bit from either parent with equal probability.

    `first`, `second` and the children are bool[count, n].

    Example:
        >>> ones = jnp.ones((100, 100), bool)
        >>> round(float(jaxga.operators.uniform(jax.random.key(0), ones, ~ones).mean()), 1)
        0.5
    """
    count, num_bits = first.shape
    return jnp.where(fair_mask(key, (count, num_bits)), first, second)


def _before(cuts: Array, num_bits: int) -> Array:
    """Mark the bits before each cut of int32[count, 1]."""
    if num_bits >= 2**16:
        return jnp.arange(num_bits, dtype=jnp.int32)[None] < cuts
    # XLA counts an `arange` from 0 in 64 bits. A narrow constant fits far more to an instruction.
    ends = np.arange(1, num_bits + 1, dtype=np.min_scalar_type(num_bits))
    return cuts.astype(ends.dtype) >= ends[None]
