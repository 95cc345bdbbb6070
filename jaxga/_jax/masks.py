"""Masks whose bits are independently true at a given rate.

`randomness.bernoulli` is the definition. An accelerator follows it in one kernel, with a hash in
place of the cipher. A CPU cannot afford a word per bit, nor a GPU for a large mask, so they draw
the same distribution from fewer.
"""

import math
from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._jax import randomness
from jaxga._jax.arrays import varying_like
from jaxga._jax.hints import (
    CIPHER_PER_BIT,
    any_run,
    by_platform,
    in_whole_vectors,
    keep_loops_apart,
    materialize,
)
from jaxga._jax.kernels import running_totals, set_bits

RATE_DIGITS = 30
LARGE, LARGE_FOR_CIPHER = 2**18, 2**15
"""The bits of one run's mask from which a GPU saves more work than the further kernels cost."""


def sparse_mask(key: Array, rate: Array, shape: tuple[int, int]) -> Array:
    """Draw a mask at any rate; the cost follows the number of true bits."""
    return _cheaper(lambda: _mask_from_gaps(key, _probability(rate), shape), key, rate, shape)


def coin_mask(key: Array, rate: Array, shape: tuple[int, int]) -> Array:
    """Draw a mask at any rate; the cost follows the rate's binary digits, so 0.5 is cheapest."""

    def from_digits() -> Array:
        return _unpack(_words_from_digits(key, _probability(rate), _packed(shape)), shape)

    return _cheaper(from_digits, key, rate, shape)


def fair_mask(key: Array, shape: tuple[int, int]) -> Array:
    """Draw a mask at rate 0.5."""
    return _unpack(randomness.words(key, _packed(shape)), shape)


def column_mask(key: Array, rates: Array, count: int) -> Array:
    """Draw a mask of `count` rows, in which each column has its own rate."""
    return randomness.bernoulli(key, materialize(rates)[None], (count, len(rates)))


def _cheaper(frugal: Callable[[], Array], key: Array, rate: Array, shape: tuple[int, int]) -> Array:
    """The choice does not depend on the number of runs: a seed must give one run in any batch."""
    draw = randomness.words if CIPHER_PER_BIT.value else randomness.hashed_words
    large = LARGE_FOR_CIPHER if CIPHER_PER_BIT.value else LARGE
    return by_platform(
        cpu=frugal,
        gpu=frugal if math.prod(shape) >= large else None,
        default=lambda: randomness.below(draw(key, shape), rate),
    )


def _probability(rate: Array) -> Array:
    """A traced rate cannot be refused. Like the definition, take NaN as 0 and cut to [0, 1]."""
    return jnp.where(rate > 0, jnp.minimum(rate, 1), 0)


def _mask_from_gaps(key: Array, rate: Array, shape: tuple[int, int]) -> Array:
    """Walk through all rows as one string, jumping a geometric gap to each true bit."""
    size = shape[0] * shape[1]
    # At the usual one flip per row, a single round nearly always reaches the end.
    jumps = shape[0] + math.ceil(3.5 * math.sqrt(shape[0])) + 2
    # A longer gap is cut short and sets no bit. Gaps have no memory, so that changes no
    # probability, and positions stay within int32.
    longest = min(size, (2**31 - 1 - size) // jumps)

    def jump(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, position, mask = carry
        key_gaps, key = randomness.split_keys(key, 2)
        gaps = in_whole_vectors(partial(_logs_of_uniform, key_gaps), jumps) / jnp.log1p(-rate)
        lands = gaps < longest
        strides = jnp.where(lands, gaps.astype(jnp.int32) + 1, longest)
        positions = position + running_totals(strides)
        mask = set_bits(mask, jnp.where(lands, positions, size))
        return key, jnp.minimum(positions[-1], size), mask

    empty = varying_like((jnp.int32(-1), jnp.zeros(size, bool)), key, rate)
    start = randomness.split_keys(key, 1)[0], *empty
    *_, mask = lax.while_loop(lambda x: keep_loops_apart(any_run(x[1] < size - 1)), jump, start)
    return mask.reshape(shape)


def _logs_of_uniform(key: Array, count: int) -> Array:
    return jnp.log((randomness.words(key, (count,)).astype(jnp.float32) + 0.5) * np.float32(2**-32))


def _words_from_digits(key: Array, rate: Array, shape: tuple[int, int]) -> Array:
    """Build the rate from its last binary digit up: OR with fair bits adds a 1, AND a 0."""
    digits = jnp.round(rate * 2**RATE_DIGITS).astype(jnp.int32)
    trailing_zeros = lax.population_count((digits & -digits) - 1)

    def add_digit(place: Array, mask: Array) -> Array:
        fair = randomness.words_per_row(randomness.fold_in(key, place), len(mask))
        ones = (-(digits >> place & 1)).astype(jnp.uint32)
        return mask & fair | ones & (mask | fair)

    empty = jnp.full(math.prod(shape), jnp.where(rate >= 1, np.uint32(2**32 - 1), np.uint32(0)))
    start = varying_like(empty, key)
    return lax.fori_loop(trailing_zeros, jnp.int32(RATE_DIGITS), add_digit, start).reshape(shape)


def _packed(shape: tuple[int, int]) -> tuple[int, int]:
    """A word holds one column of 32 rows, so that unpacking a row reads adjacent words."""
    return -(-shape[0] // 32), shape[1]


def _unpack(words: Array, shape: tuple[int, int]) -> Array:
    """Cut words into bytes first, since a CPU tests four times as many of those at once."""

    def shifted(packed: Array, step: int) -> Array:
        shifts = np.arange(0, 8 * packed.dtype.itemsize, step, dtype=packed.dtype)
        return (materialize(packed)[:, None] >> shifts[None, :, None]).reshape(-1, shape[1])

    octets = shifted(words, 8).astype(jnp.uint8)
    return (shifted(octets, 1) & 1 == 1)[: shape[0]]
