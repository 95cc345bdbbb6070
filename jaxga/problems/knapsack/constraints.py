"""The ways to treat overfilled selections, each prepared from an instance's numbers."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax import randomness
from jaxga._jax.arrays import AnyArray, Scalar, namespace
from jaxga._jax.checks import is_traced
from jaxga._jax.pytrees import pytree
from jaxga.problems.knapsack import limbs
from jaxga.problems.knapsack.instance import Instance
from jaxga.problems.knapsack.prices import estimate_prices, prices_in_jax
from jaxga.problems.knapsack.repair import Repair

HANDLINGS = ("auto", "paper", "graded", "repair")
MIN_TIGHTNESS, MAX_SHARE_OF_ONE = 0.125, 0.5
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
    """float32[n]: the chance that the first population keeps an item which a coin chose."""

    def steps(self, excess: list[Array], constraints: int | slice) -> Array:
        """Grade the limbs of a positive overfill of the given constraints."""
        cost = jnp.ceil(limbs.weigh(excess, self.rates[:, constraints]))
        return jnp.clip(cost, 1, self.most).astype(jnp.int32)

    def thin(self, key: Array, genomes: Array) -> Array:
        """Thin out random genomes, and make the last one empty, since that always fits."""
        last = (np.arange(len(genomes)) == len(genomes) - 1)[:, None] & (self.most > 1)
        return genomes & randomness.bernoulli(key, self.kept[None], genomes.shape) & ~last


class Verdict(NamedTuple):
    """Whether Eq. 6 suits an instance, and why."""

    suits: bool
    reason: str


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


def judge_paper(table: np.ndarray, capacities: np.ndarray) -> Verdict:
    """Test whether Eq. 6 leads a random population to good feasible selections."""
    profits = table[0].astype(np.float64).clip(min=0)
    weights = table[1:].astype(np.float64)
    limits = capacities.astype(np.float64)
    largest = profits.max()
    totals = weights @ (profits > 0)
    if not (totals > limits).any():
        return Verdict(True, "all items that gain something fit together")

    shares = weights / np.maximum(limits, 0.5)[:, None]
    feasible = _greedy_value(profits, shares)
    if profits.sum() - largest * (totals > limits).sum() > feasible:
        return Verdict(
            False, "under a fixed penalty, taking every item scores above a greedy selection"
        )
    tightest = np.argmax(shares @ (profits > 0))
    if _greedy_value(profits, np.delete(shares, tightest, axis=0)) - largest > feasible:
        return Verdict(False, "under a fixed penalty, it pays to ignore the tightest constraint")
    if (shares @ (profits > 0)).max() > 1 / MIN_TIGHTNESS:
        return Verdict(False, "too few items fit for a random population to find any that do")
    if ((shares > 1).any(axis=0) & (profits > 0)).any():
        return Verdict(False, "a fixed penalty does not drive out an item that never fits")
    if largest > MAX_SHARE_OF_ONE * feasible:
        return Verdict(False, "one item's profit, and so a fixed penalty, outweighs all others")
    if not _slopes_to_feasible(profits, shares):
        return Verdict(
            False, "under a fixed penalty, random selections gain by overfilling further"
        )
    return Verdict(True, "overfilling does not pay under that penalty")


def _greedy_value(profits: np.ndarray, shares: np.ndarray) -> float:
    """Take items by profit over consumption up to the first misfit, under a few weightings."""
    gains = (profits > 0) & (shares <= 1).all(axis=0)
    profits = profits[gains]
    shares = shares[:, gains]
    prices = np.ones(len(shares))
    best = 0.0
    for _ in range(min(20, 1 + 2**22 // (shares.size + 1))):
        order = np.argsort(prices @ shares / profits, kind="stable")
        loads = np.pad(shares[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
        count = (loads <= 1).all(axis=0).sum() - 1
        best = max(best, profits[order[:count]].sum())
        prices *= np.exp(2 * (loads[:, count] - 1))
    return best


def _slopes_to_feasible(profits: np.ndarray, shares: np.ndarray) -> bool:
    """Say whether random selections score higher, on average, as they thin out until they fit."""
    totals = shares.sum(axis=1)
    if totals.max() <= 2:
        return True
    density = np.linspace(1 / totals.max(), 0.5, 5)[:, None]
    spread = np.sqrt(density * (1 - density) * (shares**2).sum(axis=1)).clip(min=1e-9)
    # The logistic curve stands in for the normal distribution of a load.
    overfilled = (0.5 + 0.5 * np.tanh(0.85 * (density * totals - 1) / spread)).sum(axis=1)
    scores = density[:, 0] * profits.sum() - overfilled * profits.max()
    return bool((np.diff(scores) < 0).all())


def _prices(instance: Instance) -> np.ndarray:
    if not len(instance.capacities):
        return np.zeros(0)
    prices = estimate_prices(instance.real_profits, instance.shares)
    # Where the smoothing hides a constraint that barely binds, the cheapest item sets its price.
    return np.maximum(prices, 1e-3 * instance.real_profits.min())
