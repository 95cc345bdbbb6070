"""The ways to treat overfilled selections, each prepared from an instance's numbers."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax import randomness
from jaxga._jax.arrays import AnyArray, Scalar, namespace
from jaxga._jax.checks import is_traced
from jaxga._jax.packed import Bits, Packed, pack
from jaxga._jax.pytrees import pytree
from jaxga.problems.knapsack import limbs
from jaxga.problems.knapsack.fixed_penalty import judge_paper
from jaxga.problems.knapsack.instance import Instance
from jaxga.problems.knapsack.prices import estimate_prices, prices_in_jax
from jaxga.problems.knapsack.repair import Repair

HANDLINGS = ("auto", "paper", "graded", "repair")
# A unit of overfill costs its LP price times the first, and a share of the mean price besides, so
# that no resource is free. That share grows with the items' size, where the LP says less.
LP_FACTOR, MEAN_SHARE, SIZE_SHARE = 1.1, 0.05, 3


@pytree
class Graded:
    """A penalty that grows with the overfill, and a first population that nearly fits.

    Each overfilled constraint costs from 1 to `most` whole steps, so their sum is exact. Eq. 6 is
    the case of `most` = 1, which lets a stack of instances hold both.
    """

    rates: AnyArray
    """float32[limbs, m]: steps for each unit of overfill."""
    most: Scalar
    step: Scalar
    """The profit that a step costs, in the integer units of the profits."""
    kept: AnyArray
    """float32[n]: the chance that the first population keeps an item which a coin chose. It is 0
    for an item that gains nothing or never fits."""

    def steps(self, excess: list[Array], constraints: int | slice) -> Array:
        """Grade the limbs of a positive overfill of the given constraints."""
        cost = jnp.ceil(limbs.weigh(excess, self.rates[:, constraints]))
        return jnp.clip(cost, 1, self.most).astype(jnp.int32)

    def __call__(self, genomes: Bits) -> Bits:
        """Drop the items that are of no use. One that never fits may be worth its penalty."""
        useful = jnp.asarray(self.kept > 0)[None]
        return genomes & (pack(useful) if isinstance(genomes, Packed) else useful)

    def thin(self, key: Array, genomes: Array) -> Array:
        """Thin out random genomes, and make the last one empty, since that always fits."""
        last = (np.arange(len(genomes)) == len(genomes) - 1)[:, None] & (self.most > 1)
        return genomes & randomness.bernoulli(key, self.kept[None], genomes.shape) & ~last


def prepare(handling: str, table: AnyArray, capacities: AnyArray) -> Graded | Repair:
    """Prepare "graded", "repair" or "auto" for a `Knapsack`'s limbs, also stacked or traced."""
    on_host = partial(_prepare_each, handling)
    if not is_traced((table, capacities)):
        return on_host(table, capacities)
    like = on_host(np.zeros(table.shape, np.int32), np.zeros(capacities.shape, np.int32))
    return jax.pure_callback(on_host, like, table, capacities, vmap_method="broadcast_all")


def _prepare_each(handling: str, table: AnyArray, capacities: AnyArray) -> Graded | Repair:
    table, capacities = np.asarray(table), np.asarray(capacities)
    if table.ndim == 3:
        return _prepare_one(handling, table, capacities)
    each = map(partial(_prepare_each, handling), table, capacities)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *each)


def _prepare_one(handling: str, table: np.ndarray, capacities: np.ndarray) -> Graded | Repair:
    count, rows, n = table.shape
    bits = limbs.limb_bits(n)
    integers = limbs.from_limbs(table, bits), limbs.from_limbs(capacities, bits)
    if handling == "auto" and judge_paper(*integers).suits:
        largest = np.float32(max(integers[0][0].max(), 0))
        rates = np.zeros((count, rows - 1), np.float32)
        return Graded(rates, np.float32(1), largest, np.ones(n, np.float32))

    instance = Instance(*integers)
    useful = np.isin(np.arange(n), instance.items)
    prices = _prices(instance)
    if handling == "repair":
        waste = np.full(n, np.inf)
        waste[useful] = prices @ instance.shares / instance.real_profits
        order = np.argsort(waste, kind="stable")
        return Repair.of(table[:, 1:], capacities, useful, by_waste=order, by_gain=order[::-1])

    worth = np.zeros(rows - 1)
    if len(prices):
        worth[instance.binding] = _unit_costs(prices, instance.shares, instance.capacities)
    total = integers[0][0].clip(min=0).astype(np.float64).sum()
    return _graded(table.shape, worth, total, useful, instance.shares.sum(axis=1).max(initial=2))


def graded_in_jax(table: AnyArray, capacities: AnyArray) -> Graded:
    """Prepare "graded" for a `Knapsack`'s traced limbs, with no call of the host."""
    powers = 2.0 ** (limbs.limb_bits(table.shape[2]) * np.arange(len(table), dtype=np.float32))
    numbers = (jnp.asarray(table, jnp.float32) * powers[:, None, None]).sum(axis=0)
    limits = (jnp.asarray(capacities, jnp.float32) * powers[:, None]).sum(axis=0)
    profits, weights = numbers[0], numbers[1:]
    useful = (profits > 0) & (weights <= limits[:, None]).all(axis=0)
    limits = jnp.maximum(limits, 1)
    shares = jnp.where(useful[None], weights / limits[:, None], 0)
    binding = shares.sum(axis=1) > 1
    prices = jnp.where(binding, prices_in_jax(jnp.where(useful, profits, 0), shares), 0)
    shares_of_useful = shares * (len(useful) / jnp.maximum(useful.sum(dtype=jnp.float32), 1))
    worth = jnp.where(binding, _unit_costs(prices, shares_of_useful, limits), 0)
    fill = jnp.maximum(shares.sum(axis=1).max(), 2)
    return _graded(table.shape, worth, profits.clip(min=0).sum(), useful, fill)


def _unit_costs(prices: AnyArray, shares: AnyArray, capacities: AnyArray) -> AnyArray:
    """Return what a unit of overfill costs in each constraint, given each capacity's price."""
    floor = (MEAN_SHARE + SIZE_SHARE * shares.mean(axis=1)) * prices.sum()
    return (LP_FACTOR * prices + floor) / capacities.astype(prices.dtype)


def _graded(
    shape: tuple[int, ...], costs: AnyArray, total: Scalar, useful: AnyArray, fill: Scalar
) -> Graded:
    """Return the penalty for a table of some shape, from its `_unit_costs`.

    `total` is the sum of all gains, and all useful items fill the tightest capacity `fill` times.
    """
    xp = namespace(costs)
    count, rows, n = shape
    most = 2.0 ** (30 - (rows - 1).bit_length())
    step = 2 * xp.maximum(total, 1) / most
    # A constraint that only useless items can overfill costs the most at once.
    rates = xp.where(costs > 0, costs / step, most)
    powers = (2.0 ** (limbs.limb_bits(n) * np.arange(count))).astype(rates.dtype)
    rates = (rates[None] * powers[:, None]).clip(max=most)
    kept = xp.where(useful, 2 * (1 / fill), 0)
    return Graded(
        rates.astype(np.float32), np.float32(most), step.astype(np.float32), kept.astype(np.float32)
    )


def _prices(instance: Instance) -> np.ndarray:
    if not len(instance.capacities):
        return np.zeros(0)
    prices = estimate_prices(instance.real_profits, instance.shares)
    # Where the smoothing hides a constraint that barely binds, the cheapest item sets its price.
    return np.maximum(prices, 1e-3 * instance.real_profits.min())
