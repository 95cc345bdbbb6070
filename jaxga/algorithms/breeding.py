"""How offspring are made: CM and SRM, side by side."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxga._arrays import take
from jaxga._checks import check_shape
from jaxga._kernels import stored
from jaxga._pytrees import pytree, static
from jaxga.algorithms.state import Offspring, State
from jaxga.operators import randomness
from jaxga.operators.selection import select_mates

Part = Callable[..., Array]


@pytree
class Breeding:
    """Selects parents, and makes `num_cm` children by CM and `num_srm` by SRM."""

    scaling: Part | None
    selection: Part
    crossover: Part
    crossover_rate: Any
    cm_mutation: Part
    mutation_rate: Any
    rate_schedule: Part | None
    srm_mutation: Part | None
    num_cm: int = static()
    num_srm: int = static()

    def __call__(self, state: State, key: Array) -> Offspring:
        key_parents, key_mates, key_cm, key_srm, key_fitness = randomness.branches(key, 5)
        count = self.num_cm + self.num_srm
        weights = state.fitness if self.scaling is None else self.scaling(state.fitness)
        check_shape("the result of scaling", weights, state.fitness.shape)
        parents = stored(_indexes(self.selection(key_parents, weights, count), count))
        rates = None if state.mutation_rates is None else take(state.mutation_rates, parents)

        broods = []
        if self.num_cm:
            first = parents[: self.num_cm]
            second = stored(select_mates(self.selection, key_mates, weights, first))
            children, rates = self._crossover_and_mutation(key_cm, state, first, second, rates)
            broods.append(children)
        if self.srm_mutation is not None:
            copies = take(state.population, parents[self.num_cm :])
            mutants = self.srm_mutation(key_srm, copies, state.strength)
            broods.append(_genomes("mutation", mutants, copies))
        return Offspring(jnp.concatenate(broods), jnp.int32(self.num_srm), rates, key_fitness)

    def _crossover_and_mutation(
        self, key: Array, state: State, first: Array, second: Array, rates: Array | None
    ) -> tuple[Array, Array | None]:
        key_chance, key_crossover, key_rate, key_mutation = randomness.branches(key, 4)
        heads, tails = take(state.population, first), take(state.population, second)
        crossed = _genomes("crossover", self.crossover(key_crossover, heads, tails), heads)
        crosses = randomness.bernoulli(key_chance, self.crossover_rate, (self.num_cm,))
        children = jnp.where(stored(crosses)[:, None], crossed, heads)

        rate = self.mutation_rate
        if self.rate_schedule is not None and rates is not None:
            rate = self.rate_schedule(key_rate, rates[: self.num_cm], state.generation)
            rate = jnp.asarray(rate, jnp.float32)
            rates = rates.at[: self.num_cm].set(rate)
        return _genomes("cm_mutation", self.cm_mutation(key_mutation, children, rate), heads), rates


@pytree
class Switch:
    """Breeds one way until enough evaluations are made or SRM is weak enough, then another."""

    before: "Breeding | Switch"
    after: "Breeding | Switch"
    evaluations: Any
    strength: Any

    def __call__(self, state: State, key: Array) -> Offspring:
        if self.evaluations is not None:
            switched = state.evaluations >= self.evaluations
        else:
            switched = state.strength.astype(jnp.float32) <= self.strength
        # Runs of one batch switch at different times, so both broods are made in any case.
        before, after = self.before(state, key), self.after(state, key)
        broods = ((stored(b.genomes), b.num_srm, b.mutation_rates) for b in (after, before))
        genomes, num_srm, rates = jax.tree.map(partial(jnp.where, switched), *broods)
        return Offspring(genomes, num_srm, rates, before.key)


def _genomes(part: str, result: Array, like: Array) -> Array:
    check_shape(f"the result of {part}", result, like.shape)
    if result.dtype != bool:
        raise ValueError(f"{part} must return booleans, not {result.dtype}")
    return result


def _indexes(result: Array, count: int) -> Array:
    check_shape("the result of selection", result, (count,))
    if not jnp.issubdtype(result.dtype, jnp.integer):
        raise ValueError(f"selection must return integer indexes, not {result.dtype}")
    return result.astype(jnp.int32)
