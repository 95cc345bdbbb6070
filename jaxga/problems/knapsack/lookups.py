"""Subset sums by table: a byte holds up to eight of a genome's bits, and picks their sum.

That takes an eighth of a matrix product's additions. It pays on a CPU, and only in a loop over
generations, since the tables have to be made first.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax.arrays import AnyArray, take
from jaxga._jax.hints import materialize

MAX_BITS, MAX_CELLS = 512, 2**14
"""Each byte is an unrolled step of the kernel, and each cell takes 128 bytes of the CPU's cache."""
LANES = 16
SHORT_ROW = 6 * LANES
"""LLVM does not vectorise the loop over a genome of up to so many bits."""


def tabulate(matrix: np.ndarray) -> np.ndarray | None:
    """Return int32[bytes, codes, columns]: what each value of each byte adds to each row's sum.

    Blank columns fill the last vector. None means that `matrix`, int32[rows, n], is too large.
    """
    rows, num_bits = matrix.shape
    if num_bits > MAX_BITS or matrix.size > MAX_CELLS:
        return None
    unused = np.pad(matrix.T, ((0, 0), (0, -rows % (8 if rows > 4 else 4))))
    width, starts = _slices(num_bits)
    tables = np.zeros((width, 1, unused.shape[1]), np.int32)
    for start in starts:
        tables = np.hstack([tables, tables + unused[start : start + width, None]])
        unused[start : start + width] = 0
    # A blank code keeps equal codes of different bytes from competing for one set of the cache.
    return np.pad(tables, ((0, 0), (0, 1), (0, 0)))


def product(genomes: Array, tables: AnyArray) -> Array:
    """Return the int32[count, columns] sums of bool[count, n]."""
    codes = _codes(genomes)
    first, *rest = (
        jax.vmap(take)(tables[at : at + LANES], codes[at : at + LANES]).sum(axis=0, dtype=jnp.int32)
        for at in range(0, len(codes), LANES)
    )
    return materialize(sum(rest, first))


def _slices(num_bits: int) -> tuple[int, list[int]]:
    """Byte j holds bit j of each slice of a genome. The last slice may overlap the one before."""
    width = -(-num_bits // 8)
    width += -width % LANES if num_bits > SHORT_ROW else 0
    return width, [min(start, num_bits - width) for start in range(0, num_bits, width)]


def _codes(genomes: Array) -> Array:
    """Return uint8[bytes, count]. Short genomes are packed as one string, at every position."""
    count, num_bits = genomes.shape
    width, starts = _slices(num_bits)
    rows = (genomes if num_bits > SHORT_ROW else genomes.reshape(1, -1)).astype(jnp.uint8)
    length = rows.shape[1] - num_bits + width
    first, *rest = (rows[:, at : at + length] << bit for bit, at in enumerate(starts))
    packed = materialize(sum(rest, first))
    if num_bits > SHORT_ROW:
        return packed.T
    places, genome = (jax.lax.broadcasted_iota(jnp.int32, (width, count), axis) for axis in (0, 1))
    return take(packed[0], genome * num_bits + places)
