"""Parent selection: `(key, weights, count) -> int32[count]`, indexes into `weights`."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxga._jax import randomness
from jaxga._jax.arrays import take
from jaxga._jax.checks import check_count, check_shape
from jaxga._jax.hints import materialize
from jaxga._jax.kernels import SHORT, column_sums, prefix_sums
from jaxga.core.score import Contest
from jaxga.operators import integer_weights

BLOCK = 16


def proportional(key: Array, weights: Array, count: int) -> Array:
    """Roulette-wheel selection: draw int32[count] indexes, in proportion to the [mu] weights.

    This is Eq. 3 of the paper. Negative and NaN weights count as 0, and if all are 0, selection is
    uniform. Int32 weights are used as they are, and must add up to less than 2^31.

    Example:
        >>> jaxga.operators.proportional(jax.random.key(0), jnp.array([0, 7, 0]), 3).tolist()
        [1, 1, 1]
    """
    ends = _wheel(weights)
    draws = randomness.integers(key, (count,), jnp.where(ends[-1] > 0, ends[-1], len(weights)))
    return jnp.where(ends[-1] > 0, _sector(ends, draws), draws)


def stochastic_universal(key: Array, weights: Array, count: int) -> Array:
    """Draw int32[count] indexes by [mu] weights, with evenly spaced pointers on a roulette wheel.

    So each individual is chosen its expected number of times, rounded up or down (Baker, 1987).
    The order of the result is random.

    Example:
        >>> chosen = jaxga.operators.stochastic_universal(jax.random.key(0), jnp.array([1, 3]), 4)
        >>> sorted(chosen.tolist())
        [0, 1, 1, 1]
    """
    key_spin, key_order = randomness.split_keys(key, 2)
    ends = _wheel(weights)
    ends = jnp.where(ends[-1] > 0, ends, jnp.arange(1, len(ends) + 1, dtype=jnp.int32))
    spin = randomness.integers(key_spin, (1,), ends[-1])
    return _sector(ends, _spaced(spin, randomness.permutation(key_order, count), ends[-1]))


def only_parent(key: Array, weights: Array, count: int) -> Array:
    """Select from a population of one."""
    return jnp.zeros(count, jnp.int32)


@dataclasses.dataclass(frozen=True)
class Tournament:
    """Tournament selection: choose the fittest of `size` individuals, drawn with replacement.

    It is called with a key, the [mu] fitness and a count, and returns int32[count] indexes.

    Example:
        >>> fitness = jnp.array([1.0, 2.0, 6.0])
        >>> jaxga.operators.Tournament(50)(jax.random.key(0), fitness, 3).tolist()
        [2, 2, 2]
    """

    size: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", check_count("tournament size", self.size))

    def __call__(self, key: Array, fitness: Array, count: int) -> Array:
        return _winners(randomness.integers(key, (self.size, count), len(fitness)), fitness)


def select(selection: Callable[..., Array], key: Array, weights: Array, count: int) -> Array:
    """Run any `selection`, and refuse a result that is not `count` indexes."""
    result = selection(key, weights, count)
    check_shape("the result of selection", result, (count,))
    if not jnp.issubdtype(result.dtype, jnp.integer):
        raise ValueError(f"selection must return integer indexes, not {result.dtype}")
    return materialize(result.astype(jnp.int32))


def select_mates(
    selection: Callable[..., Array], key: Array, weights: Array, partners: Array
) -> Array:
    """For each partner, run `selection` on the population without that partner."""
    if len(weights) == 1:
        return partners
    # With a single pointer, universal sampling is proportional selection.
    function = getattr(selection, "func", selection)
    function = getattr(function, "fun", function)  # `Partial` wraps what is no plain function
    if function in (proportional, stochastic_universal):
        return materialize(_proportional_mates(key, weights, partners))

    def select_one(key: Array, partner: Array) -> Array:
        if isinstance(function, Tournament):  # it needs no copy of the others
            entrants = _skip(
                randomness.integers(key, (function.size, 1), len(weights) - 1), partner
            )
            return _winners(entrants, weights)[0]
        others = _skip(jnp.arange(len(weights) - 1, dtype=jnp.int32), partner)
        return _skip(selection(key, take(weights, others), 1)[0].astype(jnp.int32), partner)

    return materialize(jax.vmap(select_one)(randomness.split(key, len(partners)), partners))


def distinct_mates(key: Array, drawn: Array, partners: Array, size: int) -> Array:
    """Take a mate for each partner from `drawn`, which begins with a draw for each of them.

    A draw that equals its partner gives way to the next that differs, around the ring. So mates
    are distributed as the selection is without the partner. If all draws are one individual, the
    mate is any other of the `size`.
    """
    if size == 1:
        return partners
    twice, count = jnp.tile(drawn, 2), len(partners)
    places = jnp.arange(len(twice), dtype=jnp.int32)
    changes = jnp.where(twice != jnp.roll(twice, -1), places + 1, len(twice))
    following = take(twice, lax.cummin(changes, reverse=True)[:count] % len(twice))
    mates = jnp.where(drawn[:count] == partners, following, drawn[:count])
    anyone = _skip(randomness.integers(key, (count,), size - 1), partners)
    return materialize(jnp.where(mates == partners, anyone, mates))


def _winners(entrants: Array, fitness: Array | Contest) -> Array:
    if isinstance(fitness, Contest):
        return functools.reduce(lambda a, b: jnp.where(fitness.beats(b, a), b, a), entrants)
    winners = jnp.argmax(take(fitness, entrants), axis=0, keepdims=True)
    return jnp.take_along_axis(entrants, winners, axis=0)[0]


def _proportional_mates(key: Array, weights: Array, partners: Array) -> Array:
    """Spin one wheel for all pairs, stepping over each partner's own sector."""
    ends = _wheel(weights)
    # A plain `take(ends, partners)` would share its index with the copy of the partners' genomes,
    # which costs a GPU one more kernel.
    start, end = (
        jnp.where(index >= 0, take(ends, jnp.maximum(index, 0)), 0)
        for index in (partners - 1, partners)
    )
    own = end - start
    others = ends[-1] - own
    draws = randomness.integers(
        key, partners.shape, jnp.where(others > 0, others, len(weights) - 1)
    )
    spun = _sector(ends, jnp.where(draws >= start, draws + own, draws))
    return jnp.where(others > 0, spun, _skip(draws, partners))


def _spaced(spin: Array, pointers: Array, total: Array) -> Array:
    """Return (spin + pointers * total) // count, whose product would overflow int32."""
    count = len(pointers)
    whole, rest = total // count, total % count
    # Float32 finds this quotient to within 1, and the remainder is exact even if terms wrap.
    rough = (pointers.astype(jnp.float32) * (rest.astype(jnp.float32) / count)).astype(jnp.int32)
    remainder = pointers * rest - rough * count + spin % count
    return pointers * whole + rough + spin // count + remainder // count


def _skip(index: Array, gap: Array) -> Array:
    return jnp.where(index >= gap, index + 1, index)


def _wheel(weights: Array) -> Array:
    """Return where each individual's sector of the roulette wheel ends."""
    held = jnp.where(weights > 0, weights, 0)
    if weights.dtype != jnp.int32:
        real = held.astype(jnp.float32) / 16
        top = real.max()
        held = integer_weights.of_shares(
            jnp.where(real == top, 1, jnp.where(top < jnp.inf, real / top, 0))
        )
    return materialize(prefix_sums(materialize(held)))


def _sector(ends: Array, draws: Array) -> Array:
    """Find the sector of each draw, by counting: first the blocks before it, if they are many.

    That is `searchsorted`, at a seventh of its time on CPU.
    """
    if len(ends) <= SHORT:
        return column_sums(ends[:, None] <= draws[None])
    padded = jnp.pad(ends, (0, -len(ends) % BLOCK), constant_values=2**31 - 1)
    blocks = materialize(padded).reshape(-1, BLOCK)
    block = materialize(_sector(materialize(blocks[:-1, -1]), draws))
    return block * BLOCK + (take(blocks, block) <= draws[:, None]).sum(axis=1, dtype=jnp.int32)
