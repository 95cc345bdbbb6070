"""The first population P(0), and the state that holds it."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array

from jaxga._jax import randomness
from jaxga._jax.arrays import lowest, varying_like
from jaxga._jax.masks import fair_mask
from jaxga.core.problem import Evaluation
from jaxga.core.state import State, record_best
from jaxga.runs.recorders.top import Top

if TYPE_CHECKING:
    from jaxga.core.algorithm import Algorithm


@jax.jit
def initial_genomes(ga: "Algorithm", key: Array, given: Array | None) -> Array:
    """Make P(0): any given genomes, then random ones."""
    key_coins, _, key_thin = randomness.split_keys(key, 3)
    genomes = ga.problem.thin(key_thin, fair_mask(key_coins, (ga.num_parents, ga.problem.num_bits)))
    return ga.problem.repair(genomes if given is None else genomes.at[: len(given)].set(given))


def evaluate_initial(ga: "Algorithm", key: Array, genomes: Array) -> Evaluation:
    """Evaluate P(0), with the noise that the key of `init` gives it."""
    return ga.problem.evaluate(genomes, randomness.split_keys(key, 2)[1])


@jax.jit
def initial_state(
    ga: "Algorithm", key: Array, genomes: Array, evaluation: Evaluation | None
) -> State:
    """Evaluate P(0), unless that was done elsewhere."""
    if evaluation is None:
        evaluation = evaluate_initial(ga, key, genomes)
    worst = jnp.asarray(lowest(evaluation.value.dtype))
    if ga.problem.minimize:
        worst = ~worst if jnp.issubdtype(worst.dtype, jnp.integer) else -worst
    state = State(
        population=genomes,
        fitness=evaluation.fitness,
        strength=jnp.float32(0),
        mutation_rates=None,
        generation=jnp.int32(0),
        best_solution=jnp.zeros(ga.problem.num_bits, bool),
        best_value=worst,
        best_generation=jnp.int32(0),
        found=jnp.array(False),
        best_merit=tuple(jnp.asarray(lowest(column.dtype)) for column in evaluation.merit),
        num_offspring=ga.num_offspring,
        split=evaluation.split,
        top=Top.empty(ga.keep, genomes, evaluation) if ga.keep else None,
    )
    state = ga._begin(state, randomness.split_keys(key, 4)[3])
    return varying_like(record_best(state, genomes, evaluation), ga, key)
