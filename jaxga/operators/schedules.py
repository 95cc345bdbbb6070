"""Schedules for mutation.

SRM's is `(strength, gamma, generation) -> strength`, called after each selection.
CM's is `(key, inherited_rates, generation) -> rates`, called before each mutation.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxga._jax import randomness

# Gamma and tau are often equal on paper. This margin keeps rounding from making one "less".
ROUNDING_MARGIN = 1e-6


def halve_below_tau(
    strength: Array, gamma: Array, generation: Array, *, tau: Array, minimum: Array
) -> Array:
    """Halve the segment length or rate when gamma < tau, down to `minimum` (section 3.2)."""
    half = strength // 2 if jnp.issubdtype(strength.dtype, jnp.integer) else strength / 2
    reduce = (gamma < tau - ROUNDING_MARGIN) & (strength > minimum)
    return jnp.where(reduce, jnp.maximum(half, minimum), strength)


def hyperbolic_rate(
    key: Array, rates: Array, generation: Array, *, num_bits: ArrayLike, generations: ArrayLike
) -> Array:
    """Return p(t) = 1 / (2 + (n - 2) t / (G - 1)), which falls from 1/2 to 1/n and stays there."""
    last = jnp.maximum(jnp.asarray(generations, jnp.float32) - 1, 1)
    progress = jnp.minimum(generation.astype(jnp.float32) / last, 1)
    return 1 / (2 + (jnp.asarray(num_bits, jnp.float32) - 2) * progress)


def self_adaptive_rate(
    key: Array, rates: Array, generation: Array, *, num_bits: ArrayLike
) -> Array:
    """Perturb each inherited rate on the logistic scale, within [1/n, 1/2]."""
    odds = (1 - rates) / rates * jnp.exp(-0.22 * randomness.normal(key, rates.shape))
    return jnp.clip(1 / (1 + odds), 1 / jnp.asarray(num_bits, jnp.float32), 0.5)
