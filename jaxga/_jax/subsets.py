"""Random genomes whose number of ones lies within `bounds`, int32[2]."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._jax import randomness
from jaxga._jax.arrays import AnyArray, varying_like
from jaxga._jax.hints import materialize

TIE_BITS = 29


def random_genomes(bounds: AnyArray, key: Array, shape: tuple[int, ...]) -> Array:
    """Draw a count for each genome, and then that many bits."""
    key_count, key_bits = randomness.split_keys(key, 2)
    counts = bounds[0] + randomness.integers(key_count, shape[:1], bounds[1] - bounds[0] + 1)
    return choose_highest(key_bits, jnp.zeros(shape, jnp.int32), counts)


def clip(bounds: AnyArray, key: Array, genomes: Array) -> Array:
    """Drop or add ones at random until the count is allowed."""
    return choose_highest(key, genomes, jnp.clip(count_ones(genomes), bounds[0], bounds[1]))


def choose_highest(key: Array, priorities: Array, counts: Array) -> Array:
    """Mark in each row of priorities (0 to 3) its count of the greatest; ties at random."""
    ranks = materialize(
        priorities.astype(jnp.int32) << TIE_BITS | _tie_breakers(key, priorities.shape)
    )

    def halve(step: Array, least: Array) -> Array:
        higher = least | jnp.int32(2**30) >> step
        return jnp.where(count_ones(ranks >= higher[:, None]) >= counts, higher, least)

    # Finding each row's threshold digit by digit is several times faster than sorting it.
    start = varying_like(jnp.zeros(len(ranks), jnp.int32), ranks)
    least = lax.fori_loop(jnp.int32(0), jnp.int32(31), halve, start)
    return (ranks >= least[:, None]) & (counts > 0)[:, None]


def _tie_breakers(key: Array, shape: tuple[int, ...]) -> Array:
    """Scramble each row's positions. Every step can be undone, so a row's numbers all differ."""
    mask, salts = np.uint32(2**TIE_BITS - 1), materialize(randomness.words(key, (3, shape[0], 1)))
    numbers = jnp.arange(shape[1], dtype=jnp.uint32)[None]
    for salt, factor in zip(salts, (0x85EBCA6B, 0xC2B2AE35, 0x27D4EB2F), strict=True):
        numbers = (numbers + salt) * np.uint32(factor) & mask
        numbers ^= numbers >> 15
    return numbers.astype(jnp.int32)


def count_ones(genomes: Array) -> Array:
    return genomes.sum(axis=1, dtype=jnp.int32)
