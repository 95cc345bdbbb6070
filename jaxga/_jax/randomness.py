"""Random numbers for the operators.

`words`, `split` and `fold_in` return exactly what `jax.random` does for its default Threefry keys.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._jax.arrays import Scalar
from jaxga._jax.hints import in_whole_vectors, materialize
from jaxga._jax.kernels import fittest, pairs
from jaxga._jax.threefry import encrypt

Shape = tuple[int, ...]


def words(key: Array, shape: Shape) -> Array:
    """Draw uniform uint32 words."""
    left, right = encrypt(_halves(key), lax.iota(jnp.uint32, math.prod(shape)))
    return (left ^ right).reshape(shape)


def hashed_words(key: Array, shape: Shape) -> Array:
    """Draw uint32 words by a keyed hash of their places, at a seventh of the cipher's operations.

    The key enters before and after a first round. The other three are Wellons's "triple32".
    """
    first, second = _halves(key)
    mixed = lax.iota(jnp.uint32, math.prod(shape)) + first
    mixed = (mixed ^ mixed >> 16) * np.uint32(0x7FEB352D) ^ second
    for shift, factor in (17, 0xED5AD4BB), (11, 0xAC4C1B51), (15, 0x31848BAB):
        mixed = (mixed ^ mixed >> shift) * np.uint32(factor)
    return (mixed ^ mixed >> 14).reshape(shape)


def words_per_row(key: Array, count: int) -> Array:
    """Draw a word for each row of a table.

    Were the cipher fused into the loop over a row, LLVM would take exponential time to compile it.
    """
    return in_whole_vectors(lambda more: words(key, (more,)), count)


def split(key: Array, count: int) -> Array:
    """Derive `count` independent keys."""
    return fold_in(key, lax.iota(jnp.uint32, count))


def fold_in(key: Array, number: Array | int) -> Array:
    """Derive the key of item `number`."""
    return threefry_key(pairs(*encrypt(_halves(key), jnp.asarray(number, jnp.uint32))))


def split_keys(key: Array, count: int) -> list[Array]:
    """Derive a few keys for different purposes, without running the cipher.

    Threefry gives unrelated streams for any two different keys, so it is enough that they differ.
    """
    mixed = threefry_data(key) * np.uint32(0x85EBCA6B)
    steps = np.outer(np.arange(1, count + 1), [0xC2B2AE35, 0x27D4EB2F]).astype(np.uint32)
    return [threefry_key(mixed + step) for step in steps]


def integers(key: Array, shape: Shape, limit: Array | int) -> Array:
    """Draw int32 numbers from [0, limit). Any range of them has its probability to within 2^-32."""
    limits = jnp.asarray(limit).astype(jnp.uint32)

    def draw(*shape: int) -> Array:
        return _high_product(words(key, shape), jnp.broadcast_to(limits, shape)).astype(jnp.int32)

    if len(shape) > 1:
        return materialize(draw(*shape))
    if limits.ndim:
        return _high_product(words_per_row(key, *shape), limits).astype(jnp.int32)
    return in_whole_vectors(draw, *shape)


def permutation(key: Array, count: int) -> Array:
    """Draw the int32 numbers below `count` in random order."""
    return fittest(words(key, (count,)).astype(jnp.float32), count)


def uniform(key: Array, shape: Shape) -> Array:
    """Draw float32 numbers strictly between 0 and 1."""
    return materialize(((words(key, shape) >> 9).astype(jnp.float32) + 0.5) * np.float32(2**-23))


def normal(key: Array, shape: Shape) -> Array:
    """Draw standard normal float32 numbers."""
    centred = ((words(key, shape) >> 8).astype(jnp.float32) - (2**23 - 0.5)) * np.float32(2**-23)
    return np.float32(math.sqrt(2)) * lax.erf_inv(centred)


def bernoulli(key: Array, rate: Scalar, shape: Shape) -> Array:
    """Draw booleans that are true with probability `rate`, one word each."""
    return below(words(key, shape), rate)


def below(drawn: Array, rate: Scalar) -> Array:
    """Turn uniform words into booleans that are true with probability `rate`."""
    shape, uniform = drawn.shape, drawn.astype(jnp.float32) * np.float32(2**-32)
    return (uniform < jnp.broadcast_to(rate, shape)) | jnp.broadcast_to(rate >= 1, shape)


def chances(key: Array, rate: Scalar, count: int) -> Array:
    """Decide for each of `count` genomes, with probability `rate`."""
    return in_whole_vectors(lambda more: bernoulli(key, rate, (more,)), count)


def threefry_data(key: Array) -> Array:
    """Return the uint32[2] of a Threefry key, or draw them from a key of another kind."""
    data = jax.random.key_data(key)
    return data if data.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32)


def threefry_key(data: Array) -> Array:
    """Return the Threefry keys of uint32[..., 2], whatever kind is JAX's default."""
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def _high_product(a: Array, b: Array) -> Array:
    """Return a * b >> 32. `lax.mulhi` does not compile under `shard_map` in jax 0.10."""
    a_high, a_low, b_high, b_low = a >> 16, a & 0xFFFF, b >> 16, b & 0xFFFF
    middle = a_high * b_low + (a_low * b_low >> 16)
    return a_high * b_high + (middle >> 16) + (a_low * b_high + (middle & 0xFFFF) >> 16)


def _halves(key: Array) -> tuple[Array, Array]:
    data = threefry_data(key)
    return data[0], data[1]
