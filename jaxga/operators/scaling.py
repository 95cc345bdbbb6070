"""Scaling: `fitness -> weights`, both [mu]. Eq. 3 selects in proportion to the weights.

These return int32 weights, because a float sum depends on the order of its terms, which changes
with the batch's shape, and so would the run. Fitness may have any sign and size. NaN and -inf get
no weight, unless all are so, and +inf gets all of it.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxga._kernels import reduce_together


def linear_scaling(fitness: Array) -> Array:
    """Give the best twice the weight of the mean, and cut negative weights to 0.

    Weights follow max(0, 1 + (f - mean) / (max - mean)): the reading that fits the paper.
    """
    return _line(fitness, lambda above, below: above)


def goldberg_scaling(fitness: Array) -> Array:
    """Scale like `linear_scaling`, but flatten the line until the worst weight is 0 or more."""
    return _line(fitness, jnp.maximum)


def window_scaling(fitness: Array) -> Array:
    """Give weights in proportion to f - min."""
    return _line(fitness, lambda above, below: below)


def equal_weights(fitness: Array) -> Array:
    """Give every survivor the same weight, so that only survival selects."""
    return (fitness > -jnp.inf).astype(jnp.int32)


def to_integers(shares: Array) -> Array:
    """Spread numbers from [0, 1] over as many integers as keep their sum within int32."""
    return jnp.round(shares * _levels(len(shares))).astype(jnp.int32)


def _levels(count: int) -> int:
    return 2 ** min(24, 30 - (count - 1).bit_length())


def _line(fitness: Array, reach: Callable[[Array, Array], Array]) -> Array:
    """Return weights that rise with fitness from 0 at `mean - reach(max - mean, mean - min)`."""
    counted = fitness > -jnp.inf
    # A sixteenth keeps max - min, and its reciprocal, in range for values near the float limit.
    values = fitness / 16
    top, depth = reduce_together(
        [jnp.where(counted, values, -jnp.inf), jnp.where(counted, -values, -jnp.inf)], "max"
    )
    between = jnp.where(counted & (top < jnp.inf), (values + depth) / (top + depth), 0)
    levels = to_integers(jnp.where(values == top, 1, between))
    total, count = reduce_together([levels, counted.astype(jnp.int32)], "sum")

    # All three are multiplied by `count`, which keeps them whole.
    deviation, above, below = levels * count - total, _levels(len(fitness)) * count - total, total
    height = jnp.maximum(deviation + reach(above, below), 0).astype(jnp.float32)
    peak = (above + reach(above, below)).astype(jnp.float32)
    shares = jnp.where(counted & (top < jnp.inf), height / peak, 0)
    return to_integers(jnp.where((deviation == above) & (counted | (count == 0)), 1, shares))
