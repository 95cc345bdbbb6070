"""The algorithm of section 3.1 of the paper. `GA` checks arguments and then calls these."""

import dataclasses
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array

from jaxga._arrays import lowest, take
from jaxga._checks import check_shape
from jaxga.algorithms.state import Info, Offspring, State, keep_best
from jaxga.operators import randomness
from jaxga.operators.masks import fair_mask
from jaxga.operators.survival import fittest, repeats, survival_ratio
from jaxga.problems.base import Evaluation

if TYPE_CHECKING:
    from jaxga.algorithms.ga import GA


@jax.jit
def step(ga: "GA", state: State, key: Array) -> tuple[State, Info]:
    """Advance one generation: CM and SRM breed side by side, and the best mu survive."""
    offspring = ask(ga, state, key)
    return tell(ga, state, offspring, ga.problem.evaluate(offspring.genomes, offspring.key))


@jax.jit
def ask(ga: "GA", state: State, key: Array) -> Offspring:
    """Make P'(t) by crossover and mutation, and P''(t) by self-reproduction with mutation."""
    offspring = ga.breeding(state, key)
    return offspring._replace(genomes=ga.problem.repair(offspring.genomes))


@jax.jit
def tell(
    ga: "GA", state: State, offspring: Offspring, evaluation: Evaluation
) -> tuple[State, Info]:
    """Select P(t + 1), and adapt SRM to how its offspring fared."""
    state = dataclasses.replace(state, generation=state.generation + 1)
    state = keep_best(state, offspring.genomes, evaluation)
    state, info = _survive(ga, state, offspring, evaluation.fitness)
    if ga.schedule is not None:
        strength = jnp.asarray(ga.schedule(state.strength, info.gamma, state.generation))
        check_shape("the result of schedule", strength, ())
        state = dataclasses.replace(state, strength=strength.astype(state.strength.dtype))
    return state, info


def _survive(ga: "GA", state: State, offspring: Offspring, fitness: Array) -> tuple[State, Info]:
    """Keep the best mu of the offspring or, if elitist, of parents and offspring together."""
    pool = (offspring.genomes, fitness, offspring.mutation_rates)
    if ga.elitist:
        parents = (state.population, state.fitness, state.mutation_rates)
        pool = jax.tree.map(lambda *both: jnp.concatenate(both), parents, pool)
    genomes, fitness, _ = pool
    if ga.unique:
        # Even a distinct genome of fitness -inf ranks above a repeat.
        finite = jnp.maximum(fitness, jnp.finfo(fitness.dtype).min)
        fitness = jnp.where(repeats(genomes), -jnp.inf, finite)
    survivors = jnp.arange(ga.num_parents, dtype=jnp.int32)
    if len(fitness) > ga.num_parents:
        survivors = fittest(fitness, ga.num_parents)
        pool = jax.tree.map(lambda column: take(column, survivors), pool)

    # A constant where it can be, so that XLA rounds gamma alike in `step` and in a lone `tell`.
    num_srm = jnp.int32(getattr(ga.breeding, "num_srm", offspring.num_srm))
    srm_survivors = (survivors >= len(fitness) - num_srm).sum(dtype=jnp.int32)
    newcomers = (survivors >= ga.num_parents).sum(dtype=jnp.int32) if ga.elitist else ga.num_parents
    gamma = survival_ratio(srm_survivors, newcomers, num_srm, ga.num_offspring)
    state = dataclasses.replace(state, population=pool[0], fitness=pool[1], mutation_rates=pool[2])
    return state, Info(gamma, srm_survivors, state.strength)


@jax.jit
def initial_genomes(ga: "GA", key: Array, given: Array | None) -> Array:
    """Make P(0): any given genomes, then uniform random ones."""
    genomes = fair_mask(randomness.branches(key, 2)[0], (ga.num_parents, ga.problem.num_bits))
    return ga.problem.repair(genomes if given is None else genomes.at[: len(given)].set(given))


@jax.jit
def initial_state(ga: "GA", key: Array, genomes: Array, evaluation: Evaluation | None) -> State:
    """Evaluate P(0), unless that was done elsewhere."""
    if evaluation is None:
        evaluation = ga.problem.evaluate(genomes, randomness.branches(key, 2)[1])
    worst = jnp.asarray(lowest(evaluation.value.dtype))
    if ga.problem.minimize:
        worst = ~worst if jnp.issubdtype(worst.dtype, jnp.integer) else -worst
    state = State(
        population=genomes,
        fitness=evaluation.fitness,
        strength=jnp.asarray(ga.initial_strength),
        mutation_rates=None if ga.initial_rate is None else jnp.full(len(genomes), ga.initial_rate),
        generation=jnp.int32(0),
        best_solution=jnp.zeros(ga.problem.num_bits, bool),
        best_value=worst,
        best_generation=jnp.int32(0),
        found=jnp.array(False),
        best_merit=tuple(jnp.asarray(lowest(column.dtype)) for column in evaluation.merit),
        num_offspring=ga.num_offspring,
    )
    return keep_best(state, genomes, evaluation)
