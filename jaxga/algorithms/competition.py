"""How CM and SRM compete: who survives, and what SRM learns from it."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxga._arrays import join, take
from jaxga._checks import check_shape
from jaxga.algorithms.state import Info, Offspring, State, record_worst
from jaxga.operators.survival import fittest, repeats, survival_ratio
from jaxga.problems.base import Evaluation
from jaxga.problems.precision import standing

if TYPE_CHECKING:
    from jaxga.algorithms.ga import GA


class _Pool(NamedTuple):
    """The fields of a `State` that hold a row for each individual."""

    population: Array
    fitness: Array
    mutation_rates: Array | None
    split: Array | None


@jax.named_call
def extinctive_selection(
    ga: "GA", state: State, offspring: Offspring, evaluation: Evaluation
) -> tuple[State, Info]:
    """Keep the best mu of the offspring, and of any parents that may compete with them."""
    fitness, split = evaluation.fitness, _split(state, evaluation)
    pool = join(
        *_rivals(ga, state), _Pool(offspring.genomes, fitness, offspring.mutation_rates, split)
    )
    count, survivors = len(pool.population), jnp.arange(ga.num_parents, dtype=jnp.int32)
    if count > ga.num_parents:
        rank = standing(pool.fitness if split is None else pool.split)
        survivors = fittest(
            _repeats_last(pool.population, rank) if ga.unique else rank, ga.num_parents
        )
        pool = jax.tree.map(lambda column: take(column, survivors), pool)

    # A constant where it can be, so that XLA rounds gamma alike in `step` and in a lone `tell`.
    num_srm = jnp.int32(getattr(ga.breeding, "num_srm", offspring.num_srm))
    srm_survivors = (survivors >= count - num_srm).sum(dtype=jnp.int32)
    num_rivals = count - ga.num_offspring
    newcomers = (survivors >= num_rivals).sum(dtype=jnp.int32) if num_rivals else ga.num_parents
    gamma = survival_ratio(srm_survivors, newcomers, num_srm, ga.num_offspring)
    state = dataclasses.replace(state, **pool._asdict())
    return record_worst(state), Info(gamma, srm_survivors, state.strength)


@jax.named_call
def adapt_srm(ga: "GA", state: State, gamma: Array) -> State:
    """Let the schedule set the next segment length or rate (section 3.2)."""
    if ga.schedule is None:
        return state
    strength = jnp.asarray(ga.schedule(state.strength, gamma, state.generation))
    check_shape("the result of schedule", strength, ())
    return dataclasses.replace(state, strength=strength.astype(state.strength.dtype))


def _split(state: State, evaluation: Evaluation) -> Array | None:
    """Give the offspring a split fitness just if their parents have one."""
    if state.split is None or evaluation.split is not None:
        return None if state.split is None else evaluation.split
    return jnp.stack([evaluation.fitness, jnp.zeros_like(evaluation.fitness)], axis=1)


def _rivals(ga: "GA", state: State) -> list[_Pool]:
    parents = _Pool(state.population, state.fitness, state.mutation_rates, state.split)
    if ga.elitist or not ga.keep_best:
        return [parents] * ga.elitist
    best = jnp.argmax(standing(state.scores), keepdims=True)
    return [jax.tree.map(lambda column: take(column, best), parents)]


def _repeats_last(genomes: Array, fitness: Array) -> Array:
    """Even a distinct genome of fitness -inf ranks above a repeat."""
    return jnp.where(repeats(genomes), -jnp.inf, jnp.maximum(fitness, jnp.finfo(fitness.dtype).min))
