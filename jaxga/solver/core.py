"""A core: the few doubtful items of an instance, as a problem that repairs its genomes."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxga._arrays import take
from jaxga._kernels import reduce_together, stored
from jaxga._pytrees import pytree
from jaxga.problems.base import Evaluation, Problem
from jaxga.problems.limbs import exact_product
from jaxga.solver.instance import Instance

COST_SHARE = 0.4
EXACT_SUM = 2**24
EXACT_LEVELS = 1024
NUM_LEVELS = EXACT_LEVELS + 14 * 64 + 2

Words = list[Array]
"""A set of items for each genome: one uint32[count] for every 32 items."""


@pytree
class Core(Problem):
    """A small knapsack, its items from the least profitable to the most.

    Every genome is feasible once repaired. Profits, and weights whose sum is past 2^24, are scaled
    and rounded, so they only guide: the host checks whatever is reported.
    """

    scores: Any
    """int32[size, 2]: each item's profit, and what it adds to fitness."""
    weights: Any
    """int32[size, m]."""
    capacities: Any
    by_waste: Any
    """int32[size]: the items from the most efficient to the least."""
    real: Any
    """bool[size]: false for the blanks."""
    packing: Any
    """int32[size, size / 8]: powers of two that pack a genome 16 bits at a time, in its own order
    and then in that of `by_waste`. They ride along in the product that gives the loads."""
    fitting: Any
    """uint32[size / 32, m * NUM_LEVELS]: the items that fit each level of room in a constraint."""

    @classmethod
    def of(
        cls, instance: Instance, items: np.ndarray, costs: np.ndarray, room: np.ndarray, size: int
    ) -> "Core":
        """Cut out `items`, sorted by profit, with the capacity `room`; pad to `size` with blanks.

        `costs` is the price of what each item uses. Fitness is profit less a share of the costs,
        which credits a selection for the room that it leaves for better ones.
        """
        profits = instance.real_profits[items]
        scores = np.stack([profits, profits - COST_SHARE * costs], axis=1)
        scores *= EXACT_SUM // 2 / np.abs(scores).sum(axis=0).max()
        weights = instance.weights[:, items].astype(np.float64)
        scale = EXACT_SUM / np.maximum(weights.sum(axis=1) + size, EXACT_SUM)
        # Rounding weights down never rules out a selection that fits exactly.
        weights = np.floor(weights.T * scale).astype(np.int32)
        capacities = np.minimum(np.floor(room.astype(np.float64) * scale), weights.sum(axis=0))

        fitting = np.zeros((size // 32, len(room), NUM_LEVELS), np.uint32)
        item, constraint = np.indices(weights.shape)
        needed = np.where(weights > 0, _level(np, weights - 1) + 1, 0)
        np.add.at(fitting, (item // 32, constraint, needed), (1 << item % 32).astype(np.uint32))
        blanks = size - len(items)
        by_waste = np.append(np.argsort(costs / profits), np.arange(len(items), size))
        places = np.stack([np.arange(size), np.argsort(by_waste)], axis=1)[:, :, None]
        packing = np.where(places // 16 == np.arange(size // 16), 1 << places % 16, 0)
        return cls(
            scores=np.pad(np.round(scores), ((0, blanks), (0, 0))).astype(np.int32),
            weights=np.pad(weights, ((0, blanks), (0, 0))),
            capacities=capacities.astype(np.int32),
            by_waste=by_waste.astype(np.int32),
            real=np.arange(size) < len(items),
            packing=packing.reshape(size, -1).astype(np.int32),
            fitting=fitting.cumsum(axis=2, dtype=np.uint32).reshape(size // 32, -1),
        )

    @property
    def num_bits(self) -> int:
        return len(self.scores)

    def evaluate(self, genomes: Array, key: Array | None = None) -> Evaluation:
        profit, fitness = exact_product(genomes, self.scores).astype(jnp.float32).T
        return Evaluation(fitness, profit, jnp.ones(len(genomes), bool), (profit,))

    def repair(self, genomes: Array) -> Array:
        """Drop the least efficient items until all fits, then add the most profitable that fit.

        There is seldom room for more than an item or two, so profit counts and not efficiency.
        Each turn of a loop makes one move in every genome that needs one.
        """
        size, m = self.weights.shape
        genomes = stored(genomes) & self.real[None]
        sums = exact_product(genomes, jnp.concatenate([self.weights, self.packing], axis=1))
        halves = sums[:, m:].T.astype(jnp.uint32)
        words = list(halves[::2] | halves[1::2] << 16)
        chosen, wasteful = words[: size // 32], words[size // 32 :]

        def drop(carry: Any) -> Any:
            _, room, chosen, wasteful = carry
            rank = jnp.where((room < 0).any(axis=1), _last(wasteful), -1)
            item = jnp.where(rank >= 0, take(self.by_waste, rank.clip(0)), -1)
            return _any(item), room + self._load(item), _flip(chosen, item), _flip(wasteful, rank)

        def add(carry: Any) -> Any:
            _, room, chosen = carry
            entries = stored(_level(jnp, room) + jnp.arange(m, dtype=jnp.int32)[None] * NUM_LEVELS)
            fit = reduce_together([take(table, entries) for table in self.fitting], "and", axis=1)
            item = _last([fits & ~have for fits, have in zip(fit, chosen, strict=True)])
            # Waiting for the last few genomes would cost more than breeding them anew.
            busy = (item >= 0).sum() > len(item) // 8
            return busy, room - self._load(item), _flip(chosen, item)

        room = self.capacities[None] - sums[:, :m]
        _, room, chosen, _ = lax.while_loop(_first, drop, (True, room, chosen, wasteful))
        _, _, chosen = lax.while_loop(_first, add, (True, room, chosen))
        bits = jnp.stack(chosen, axis=1)[:, :, None] >> jnp.arange(32, dtype=jnp.uint32)[None, None]
        return (bits & 1 == 1).reshape(genomes.shape)

    def _load(self, items: Array) -> Array:
        return jnp.where(items[:, None] >= 0, take(self.weights, items.clip(0)), 0)


def _level(xp: Any, room: Any) -> Any:
    """Number amounts of room: each up to 1024, and then 64 for every doubling."""
    above = room.astype(xp.float32).view(xp.int32) - np.float32(EXACT_LEVELS).view(np.int32)
    return xp.minimum(room, EXACT_LEVELS) + xp.maximum(above >> 17, 0)


def _last(words: Words) -> Array:
    """Return the highest item of each set, or -1."""
    last = jnp.full(words[0].shape, -1, jnp.int32)
    for index, word in enumerate(words):
        last = jnp.where(word != 0, 32 * index + 31 - lax.clz(word).astype(jnp.int32), last)
    return last


def _flip(words: Words, items: Array) -> Words:
    bit = np.uint32(1) << (items & 31).astype(jnp.uint32)
    return [jnp.where(items >> 5 == index, word ^ bit, word) for index, word in enumerate(words)]


def _any(items: Array) -> Array:
    return (items >= 0).any()


def _first(carry: Any) -> Array:
    return carry[0]
