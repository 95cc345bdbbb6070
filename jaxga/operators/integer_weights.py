"""Rounding selection weights to integers.

A float sum depends on the order of its terms, which changes with the batch's shape, and so would
the run. Sums of int32 weights do not.
"""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxga._jax.kernels import reduce_together

Line = Callable[[Array, Array, Array, Array], Array]
"""`(f, worst, mean, best) -> weight`: linear, rising with f, and unchanged by a shift of all."""

LOW_BITS = 2**12 - 1


def of_shares(shares: Array) -> Array:
    """Spread numbers from [0, 1] over as many integers as keep their sum within int32."""
    return jnp.round(shares * _levels(len(shares))).astype(jnp.int32)


def along(fitness: Array, *lines: Line, floor: Array | None = None) -> Array:
    """Return int32 weights in proportion to the highest of `lines` and 0.

    Any finite values of `floor` count towards the worst.
    """
    counted = fitness > -jnp.inf
    # A sixteenth keeps best - worst, and its reciprocal, in range for values near the float limit.
    values = fitness / 16
    top, depth = reduce_together(
        [jnp.where(counted, values, -jnp.inf), jnp.where(counted, -values, -jnp.inf)], "max"
    )
    if floor is not None:
        depth = jnp.maximum(depth, jnp.where(floor > -jnp.inf, -floor / 16, -jnp.inf).max())
    finite = counted & (top < jnp.inf)
    levels = of_shares(
        jnp.where(values == top, 1, jnp.where(finite, (values + depth) / (top + depth), 0))
    )
    total, count = reduce_together([levels, counted.astype(jnp.int32)], "sum")

    # Measured from the mean and multiplied by `count`, all of these are whole.
    f, worst, best = levels * count - total, -total, _levels(len(fitness)) * count - total
    shares = _height(lines, f, worst, best) / _height(lines, best, worst, best)
    is_best = (f == best) & (counted | (count == 0))
    return of_shares(jnp.where(is_best, 1, jnp.where(finite, shares, 0)))


def _height(lines: tuple[Line, ...], f: Array, worst: Array, best: Array) -> Array:
    """Apply the lines to high and low bits apart, since float32 holds each part exactly."""
    whole = f, worst, jnp.int32(0), best
    high = [(number & ~LOW_BITS).astype(jnp.float32) for number in whole]
    low = [(number & LOW_BITS).astype(jnp.float32) for number in whole]
    heights = (line(*high) + line(*low) for line in lines)
    return functools.reduce(jnp.maximum, heights, jnp.float32(0))


def _levels(count: int) -> int:
    return 2 ** min(24, 30 - (count - 1).bit_length())
