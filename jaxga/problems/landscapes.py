"""Standard test functions with known structure."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax.arrays import take
from jaxga._jax.checks import check_count
from jaxga._jax.hints import materialize
from jaxga._utils.names import choose
from jaxga.core.problem import Problem
from jaxga.problems.binary import MAX_BITS, binary_problem

MAX_TABLE_ENTRIES = 2**26


def onemax(num_bits: int) -> Problem:
    """Count the true bits.

    Example:
        >>> jaxga.onemax(3).evaluate(jnp.array([[True, False, True]])).value.tolist()
        [2]
    """
    return binary_problem(_count_ones, num_bits)


def trap(num_bits: int, block_size: int = 4) -> Problem:
    """Add up deceptive traps: a block of k bits with u ones scores k if u = k, else k - 1 - u.

    Example:
        >>> genomes = jnp.array([[0, 0, 0, 0], [1, 1, 1, 0], [1, 1, 1, 1]], bool)
        >>> jaxga.trap(4).evaluate(genomes).value.tolist()
        [3, 0, 4]
    """
    num_bits = check_count("num_bits", num_bits, maximum=MAX_BITS)
    block_size = check_count("block_size", block_size)
    if num_bits % block_size:
        raise ValueError(f"num_bits ({num_bits}) must be a multiple of block_size ({block_size})")
    return binary_problem(_traps, num_bits, data=np.ones(block_size, np.int32))


def nk_landscape(num_bits: int, k: int, *, neighbours: str = "adjacent", seed: int = 0) -> Problem:
    """Kauffman's NK landscape: the mean of n random contributions from [0, 1).

    Each depends on one bit and `k` others: the next ones around the ring ("adjacent"), or any
    ("random"). Contributions are integers inside, so a value never depends on the order of a sum.

    Example:
        >>> values = jaxga.nk_landscape(8, 2).evaluate(jnp.eye(8, dtype=bool)).value
        >>> values.shape, bool(((values > 0) & (values < 1)).all())
        ((8,), True)
    """
    num_bits = check_count("num_bits", num_bits, maximum=2**14)
    k = check_count("k", k, 0, min(num_bits - 1, 25))
    if num_bits << (k + 1) > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"n = {num_bits} and k = {k} need {num_bits << (k + 1):,} contributions, "
            f"past the limit of {MAX_TABLE_ENTRIES:,}"
        )
    adjacent = choose("neighbours", neighbours, {"adjacent": True, "random": False})
    random = np.random.RandomState(check_count("seed", seed, 0))
    table = random.randint(0, _resolution(num_bits), (num_bits, 2 ** (k + 1)), dtype=np.int32)
    if adjacent:
        return binary_problem(_nk_adjacent, num_bits, data=table)
    offsets = np.array([1 + random.permutation(num_bits - 1)[:k] for _ in table], np.int32)
    others = (np.arange(num_bits)[:, None] + offsets) % num_bits
    return binary_problem(_nk_random, num_bits, data=(table, others.T.astype(np.int32)))


def _count_ones(genome: Array) -> Array:
    return genome.sum(dtype=jnp.int32)


def _traps(genome: Array, block: Array) -> Array:
    ones = genome.reshape(-1, len(block)).sum(axis=1, dtype=jnp.int32)
    return jnp.where(ones == len(block), ones, len(block) - 1 - ones).sum(dtype=jnp.int32)


def _nk_adjacent(genome: Array, table: Array) -> Array:
    k = table.shape[1].bit_length() - 2
    ring = jnp.concatenate([genome, genome[:k]])
    return _nk(table, [ring[shift : shift + len(genome)] for shift in range(k + 1)])


def _nk_random(genome: Array, data: tuple[Array, Array]) -> Array:
    table, others = data
    return _nk(table, [genome, *map(partial(take, genome), others)])


def _nk(table: Array, inputs: list[Array]) -> Array:
    narrow = np.min_scalar_type(table.shape[1] - 1)
    first, *rest = (bits.astype(narrow) << place for place, bits in enumerate(inputs))
    columns = materialize(sum(rest, first))[:, None]
    contributions = jnp.take_along_axis(table, columns, axis=1, mode="promise_in_bounds")
    total = contributions.sum(dtype=jnp.int32)
    return total.astype(jnp.float32) * np.float32(1 / (len(table) * _resolution(len(table))))


def _resolution(num_bits: int) -> int:
    return 2 ** (31 - num_bits.bit_length())
