"""What a run carries from one generation to the next, and what a generation reports."""

import dataclasses
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxga._jax.arrays import exceeds, join, lowest, take
from jaxga._jax.kernels import copy_rows
from jaxga._jax.pytrees import pytree, static
from jaxga.core.precision import standing
from jaxga.core.problem import Evaluation
from jaxga.runs.recorders.top import Top


@pytree
class State:
    """One run after `generation` generations."""

    population: Array
    """The parents P(t), bool[mu, n]."""
    fitness: Array
    """Their raw fitness, [mu]; greater is better, also when minimising."""
    strength: Array
    """SRM's segment length (ADS) or rate (ADP). It is 0 without SRM."""
    mutation_rates: Array | None
    """The rate that each parent passes on, [mu], if CM's rate has a schedule."""
    generation: Array
    best_solution: Array
    """The best feasible genome ever evaluated, bool[n]. It means nothing until `found`."""
    best_value: Array
    """Its value. Until `found`, the worst value of its dtype, such as -inf."""
    best_generation: Array
    """The generation in which it was first evaluated."""
    found: Array
    """Whether any feasible genome has been evaluated."""
    best_merit: tuple[Array, ...]
    num_offspring: int = static()
    recent_worst: Array | None = None
    """The worst score of the last few generations, latest first, if scaling has a window."""
    split: Array | None = None
    """The parents' `Evaluation.split`, if `fitness` may be too coarse to tell them apart."""
    top: Top | None = None
    """The best distinct solutions so far, if `run` was asked to `keep` some."""
    memory: Any = None
    """Whatever else an algorithm that is no GA carries."""

    @property
    def scores(self) -> Array:
        """The finest record of the parents' fitness, for `precision.standing`."""
        return self.fitness if self.split is None else self.split

    @property
    def evaluations(self) -> Array:
        """The number of genomes evaluated so far, the first mu included."""
        return self.population.shape[-2] + self.generation * self.num_offspring


class Individuals(NamedTuple):
    """The fields of a `State` that hold a row for each individual."""

    population: Array
    fitness: Array
    mutation_rates: Array | None
    split: Array | None

    @classmethod
    def of(cls, state: State) -> "Individuals":
        """Return a state's parents."""
        return cls(state.population, state.fitness, state.mutation_rates, state.split)

    @classmethod
    def evaluated(
        cls, state: State, offspring: "Offspring", evaluation: Evaluation
    ) -> "Individuals":
        """Return some offspring, with a split fitness just if their parents have one."""
        fitness, split = evaluation.fitness, None if state.split is None else evaluation.split
        if state.split is not None and split is None:
            split = jnp.stack([fitness, jnp.zeros_like(fitness)], axis=1)
        return cls(offspring.genomes, fitness, offspring.mutation_rates, split)

    @property
    def standing(self) -> Array:
        """Values in the order of the individuals' fitness."""
        return standing(self.fitness if self.split is None else self.split)

    def take(self, rows: Array) -> "Individuals":
        """Return some of the individuals."""
        return jax.tree.map(lambda column: copy_rows(column, rows), self)

    def into(self, state: State) -> State:
        """Return the state with these as its parents."""
        return dataclasses.replace(state, **self._asdict())


class Offspring(NamedTuple):
    """The lambda children of one generation, CM's first."""

    genomes: Array
    """bool[lambda, n], already repaired."""
    num_srm: Array
    """How many of them, the last ones, SRM made."""
    mutation_rates: Array | None
    key: Array
    """The key that `step` gives to a noisy fitness function."""


class Info(NamedTuple):
    """How SRM fared in one generation."""

    gamma: Array
    """The normalised survival ratio of Eq. 7; NaN if CM and SRM did not compete."""
    srm_survivors: Array
    """How many of SRM's offspring survived."""
    strength: Array
    """The segment length or rate that they were made with."""


@jax.named_call
def record_best(state: State, genomes: Array, evaluation: Evaluation) -> State:
    """Record the best feasible genome, if it beats the best so far."""
    index = jnp.arange(len(genomes), dtype=jnp.int32)
    columns = lax.stop_gradient((evaluation.feasible, *evaluation.merit, -index))
    feasible, *merit, winner = lax.reduce(
        columns,
        tuple(lowest(column.dtype) for column in columns),
        lambda a, b: jax.tree.map(partial(jnp.where, exceeds(a, b)), a, b),
        (0,),
    )
    improved = feasible & (~state.found | exceeds(merit, state.best_merit))
    candidate = {
        "best_solution": take(genomes, -winner),
        "best_value": take(evaluation.value, -winner),
        "best_generation": state.generation,
        "best_merit": tuple(merit),
        "found": feasible,
    }
    current = {name: getattr(state, name) for name in candidate}
    best = jax.tree.map(lambda new, old: jnp.where(improved, new, old), candidate, current)
    top = None if state.top is None else state.top.merge(genomes, evaluation)
    return dataclasses.replace(state, **best, top=top)


def record_worst(state: State) -> State:
    """Move the scaling window on to the current parents. A fitness of -inf does not count."""
    if state.recent_worst is None:
        return state
    counted = jnp.where(state.fitness > -jnp.inf, standing(state.scores), jnp.inf)
    worst = take(state.scores, jnp.argmin(counted, keepdims=True))
    return dataclasses.replace(state, recent_worst=join(worst, state.recent_worst[:-1]))
