"""`GA`: a configuration of the generation step."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxga._jax.pytrees import pytree, static
from jaxga.algorithms.ga import generation
from jaxga.algorithms.ga.breeding import Breeding, Switch
from jaxga.algorithms.parts import Part
from jaxga.core.algorithm import Algorithm
from jaxga.core.problem import Evaluation, Problem
from jaxga.core.state import Info, Offspring, State, record_worst


@pytree
class GA(Algorithm):
    """A genetic algorithm on one problem. Make it with `ga_srm` or another factory."""

    problem: Problem
    breeding: Breeding | Switch
    schedule: Part | None
    initial_strength: Any
    initial_rate: Any
    num_parents: int = static()
    num_offspring: int = static()
    elitist: bool = static()
    unique: bool = static()
    keep_best: bool = static(default=False)
    scaling_window: int = static(default=1)
    splits_fitness: bool = static(default=True)
    keep: int = static(default=0)
    drifts: bool = static(default=False)
    """Whether offspring win ties against their parents."""
    name: str | None = static(default=None)

    def _begin(self, state: State, key: Array) -> State:
        split, rate = state.split if self.splits_fitness else None, self.initial_rate
        scores = state.fitness if split is None else split
        window = jnp.full((self.scaling_window, *scores.shape[1:]), jnp.inf, scores.dtype)
        state = dataclasses.replace(
            state,
            strength=jnp.asarray(self.initial_strength),
            mutation_rates=None if rate is None else jnp.full(self.num_parents, rate),
            recent_worst=window if len(window) > 1 else None,
            split=split,
        )
        return record_worst(state)

    def _ask(self, state: State, key: Array) -> Offspring:
        return generation.ask(self, state, key)

    def _tell(
        self, state: State, offspring: Offspring, evaluation: Evaluation
    ) -> tuple[State, Info]:
        return generation.tell(self, state, offspring, evaluation)

    def _step(self, state: State, key: Array) -> tuple[State, Info]:
        return generation.step(self, state, key)
