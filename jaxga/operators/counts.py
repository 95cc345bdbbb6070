"""Variation that keeps the number of ones in every genome within `bounds`, int32[2].

These wrap any crossover and mutation, so that each still makes the change that it is meant to.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._arrays import varying_like
from jaxga._kernels import stored
from jaxga.operators import randomness

Part = Callable[..., Array]
LOT_BITS = 29


def random_genomes(bounds: Any, key: Array, shape: tuple[int, ...]) -> Array:
    """Draw a count for each genome, and then that many bits."""
    key_count, key_bits = randomness.branches(key, 2)
    counts = bounds[0] + randomness.integers(key_count, shape[:1], bounds[1] - bounds[0] + 1)
    return first_choices(key_bits, jnp.zeros(shape, jnp.int32), counts)


def clip(bounds: Any, key: Array, genomes: Array) -> Array:
    """Drop or add ones at random until the count is allowed."""
    return first_choices(key, genomes, jnp.clip(_ones(genomes), bounds[0], bounds[1]))


def crossover(bounds: Any, inner: Part, key: Array, first: Array, second: Array) -> Array:
    """Cross, and then mend the count with the bits on which the parents differ."""
    children = inner(key, first, second)
    wishes = jnp.where(children, jnp.where(first & second, 3, 2), jnp.where(first | second, 1, 0))
    counts = jnp.clip(_ones(children), bounds[0], bounds[1])
    return first_choices(randomness.fold_in(key, 2**32 - 1), wishes, counts)


def mutation(bounds: Any, inner: Part, key: Array, genomes: Array, strength: Any) -> Array:
    """Mutate, and then let the count follow the flips, stay, or move the other way.

    With few ones, nearly every flip adds one. So a third of the mutants pay for what they add with
    other ones, which is a swap, and a third drop as many in place of adding. At a bound, all swap.
    """
    mutants, before = inner(key, genomes, strength), _ones(genomes)
    key_way, key_bits = randomness.branches(randomness.fold_in(key, 2**32 - 1), 2)
    change = _ones(mutants) - before
    way = randomness.integers(key_way, before.shape, 3) - 1
    counts = jnp.clip(before + way * change, bounds[0], bounds[1])
    reverses = (jnp.sign(counts - before) * change < 0)[:, None]
    flipped_last = jnp.where(mutants, jnp.where(genomes, 2, 3), jnp.where(genomes, 0, 1))
    return first_choices(
        key_bits, jnp.where(reverses, jnp.where(genomes, 1, 0), flipped_last), counts
    )


def first_choices(key: Array, wishes: Array, counts: Array) -> Array:
    """Mark in each row of `wishes`, from 0 to 3, its count of the greatest. Lots break ties."""
    ranks = stored(wishes.astype(jnp.int32) << LOT_BITS | _lots(key, wishes.shape))

    def halve(step: Array, least: Array) -> Array:
        higher = least | jnp.int32(2**30) >> step
        return jnp.where(_ones(ranks >= higher[:, None]) >= counts, higher, least)

    # Finding each row's threshold digit by digit is several times faster than sorting it.
    start = varying_like(jnp.zeros(len(ranks), jnp.int32), ranks)
    least = lax.fori_loop(jnp.int32(0), jnp.int32(31), halve, start)
    return (ranks >= least[:, None]) & (counts > 0)[:, None]


def _lots(key: Array, shape: tuple[int, ...]) -> Array:
    """Scramble each row's positions. Every step can be undone, so a row's lots all differ."""
    mask, salts = np.uint32(2**LOT_BITS - 1), stored(randomness.words(key, (3, shape[0], 1)))
    lots = jnp.arange(shape[1], dtype=jnp.uint32)[None]
    for salt, factor in zip(salts, (0x85EBCA6B, 0xC2B2AE35, 0x27D4EB2F), strict=True):
        lots = (lots + salt) * np.uint32(factor) & mask
        lots ^= lots >> 15
    return lots.astype(jnp.int32)


def _ones(genomes: Array) -> Array:
    return genomes.sum(axis=1, dtype=jnp.int32)
