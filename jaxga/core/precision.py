"""Keeping values apart that float32 would merge, and saying so where precision is lost."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

REMEDY = 'call jax.config.update("jax_enable_x64", True) before you build the problem'
LOW_BITS = 2**12 - 1


def split_integers(values: Array, real: Any) -> Array:
    """Return [count, 2] floats whose two columns add up to the integers, as `split` holds them."""
    low = values & LOW_BITS
    return jnp.stack([(values - low).astype(real), low.astype(real)], axis=1)


def split_limbs(limbs: Sequence[Array], bits: int) -> tuple[Array, Array]:
    """Join limbs, most significant first, into a float32 and the error of its rounding."""
    high = limbs[0].astype(jnp.float32)
    low = jnp.zeros_like(high)
    for limb in limbs[1:]:
        shifted, added = high * 2.0**bits, limb.astype(jnp.float32)
        high = shifted + added
        low = low * 2.0**bits + (added - (high - shifted))
    return high, low


def standing(scores: Array) -> Array:
    """Return [count] values in the order of a fitness, or of its [count, 2] split.

    Large split values are measured from the best, so that those near it stay apart.
    """
    if scores.ndim == 1:
        return scores
    high, low = scores[:, 0], scores[:, 1]
    finite = jnp.where(jnp.isfinite(high), high, -jnp.inf).max()
    small = jnp.abs(finite) < 2.0 ** jnp.finfo(high.dtype).nmant
    whole = (low == jnp.round(low)).all()
    return (high - jnp.where(small & whole | (finite == -jnp.inf), 0, finite)) + low


def what_is_lost(array: np.ndarray, dtype: Any) -> str | None:
    """Name a number that a cast to `dtype` would change by more than float32's usual blur.

    That is a whole number, or half a cent, or a thousandth of how far the numbers lie apart.
    """
    if array.dtype == dtype or array.dtype.kind not in "iuf" or not array.size:
        return None
    flat = array.reshape(-1)
    with np.errstate(all="ignore"):
        finite = flat if array.dtype.kind != "f" else flat[np.isfinite(flat)]
        spread = float(finite.max()) - float(finite.min()) if len(finite) else 0
        allowed = min(0.005, spread / 1000) if spread > 1e-12 * abs(float(flat[0])) else 0.005
        for part in np.array_split(finite, 1 + len(finite) // 2**20):
            cast = part.astype(dtype)
            if (changed := np.abs(cast.astype(np.float64) - part) > allowed).any():
                return f"{part[changed][0].item()!r} becomes {cast[changed][0].item()!r}"
    return None


def least_hit(goal: Any, dtype: Any, sign: int) -> Any:
    """Return the worst value of a float dtype that counts as reaching `goal`.

    A sum that equals the goal on paper may fall a few rounding steps short of it.
    """
    xp: Any = jnp if isinstance(goal, Array) else np
    rounded = xp.asarray(goal).astype(dtype)
    if rounded.dtype.itemsize < 4:
        return rounded
    return rounded - sign * xp.minimum(4 * np.finfo(dtype).eps * xp.abs(rounded), 0.25)
