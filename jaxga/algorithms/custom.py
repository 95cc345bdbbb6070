"""A user's own algorithm, from three pure functions."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxga._jax.arrays import join, take, varying_like
from jaxga._jax.capture.captured import key_shape
from jaxga._jax.pytrees import pytree, static
from jaxga._jax.randomness import fold_in
from jaxga.algorithms.parts import as_part, capture, check_made, fitness_shape, warn_if_rounded
from jaxga.algorithms.strategy import Strategy
from jaxga.core.algorithm import Algorithm
from jaxga.core.problem import Problem
from jaxga.core.state import Individuals, State
from jaxga.core.validation import check_sizes

Function = Callable[..., Any]


@pytree
class Custom(Strategy):
    """What `custom_algorithm` makes. Its population is the last mu genomes evaluated."""

    problem: Problem
    init_fn: Function
    ask_fn: Function
    tell_fn: Function
    num_parents: int = static()
    num_offspring: int = static()
    name: str = static()

    def _begin(self, state: State, key: Array) -> State:
        memory = _arrays("init_fn", self.init_fn(key, state.population, state.fitness))
        return dataclasses.replace(state, memory=memory)

    def _propose(self, state: State, key: Array) -> Array:
        shape = self.num_offspring, self.problem.num_bits
        return check_made("ask_fn", self.ask_fn(key, state.memory), shape)

    def _update(self, state: State, tried: Individuals, key: Array) -> State:
        told = self.tell_fn(key, state.memory, tried.population, tried.fitness)
        memory = self._like(state.memory, told)
        latest = jax.tree.map(
            lambda rows: rows[-self.num_parents :], join(Individuals.of(state), tried)
        )
        return dataclasses.replace(latest.into(state), memory=memory)

    def _revise(self, state: State, changed: Array, key: Array) -> State:
        """Give the changed parents to `tell_fn`, lambda at a time. Repeats fill the last batch."""
        count, first = changed.sum(dtype=jnp.int32), jnp.argsort(~changed, stable=True)
        genomes, fitness, memory = lax.stop_gradient(
            (state.population, state.fitness, state.memory)
        )

        def tell(batch: Array, memory: object) -> object:
            places = batch * self.num_offspring + jnp.arange(self.num_offspring, dtype=jnp.int32)
            rows, own_key = take(first, places % jnp.maximum(count, 1)), fold_in(key, batch)
            told = self.tell_fn(own_key, memory, take(genomes, rows), take(fitness, rows))
            return self._like(memory, told)

        batches, memory = -(-count // self.num_offspring), varying_like(memory, state, key)
        memory = lax.fori_loop(jnp.int32(0), batches, tell, memory)
        memory = jax.tree.map(partial(jnp.where, count > 0), memory, state.memory)
        return dataclasses.replace(state, memory=memory)

    def _rescore(self, state: State, remembered: Individuals, key: Array) -> State:
        """Only `init_fn` can make a memory without the old scores."""
        return self._begin(state, key)

    def _like(self, memory: object, told: object) -> object:
        new = _arrays("tell_fn", told)
        before, after = _kinds(memory), _kinds(new)
        if after != before:
            raise ValueError(f"tell_fn must return a memory like init_fn's, {before}, not {after}")
        return new

    def _check_after(self, state: State) -> None:
        # One parent has no other to be merged with, so the size of its fitness must tell.
        warn_if_rounded("algorithm", state, 2 / float(np.finfo(state.fitness.dtype).eps))

    def _settings(self) -> dict[str, object]:
        functions = {"init_fn": self.init_fn, "ask_fn": self.ask_fn, "tell_fn": self.tell_fn}
        return {"algorithm": self.name, **functions}


def custom_algorithm(
    problem: Problem,
    init_fn: Function,
    ask_fn: Function,
    tell_fn: Function,
    *,
    num_parents: int = 1,
    num_offspring: int = 1,
    name: str = "custom",
) -> Algorithm:
    """Make an `Algorithm` from three JAX functions of its memory, which is any pytree of arrays.

    jaxga evaluates, repairs, counts and keeps the best. Greater fitness is better, also when
    minimising, and it is never NaN. Wrap a function in `jax.tree_util.Partial` to give it traced
    parameters.

    Args:
        problem: What to optimise.
        init_fn: `(key, genomes, fitness) -> memory`, given the first population, bool[mu, n],
            and its fitness, [mu].
        ask_fn: `(key, memory) -> bool[lambda, n]`, the genomes to evaluate next.
        tell_fn: `(key, memory, genomes, fitness) -> memory`, given those as they were evaluated.
        num_parents: How many random genomes `init_fn` gets (mu).
        num_offspring: How many genomes `ask_fn` returns (lambda).
        name: What results and exports call it.

    Example:
        >>> def guess(key, memory):
        ...     return jax.random.bernoulli(key, 0.9, (10, 16))
        >>> def forget(*_):
        ...     return ()
        >>> ga = jaxga.custom_algorithm(jaxga.onemax(16), forget, guess, forget, num_offspring=10)
        >>> jaxga.run(ga, jax.random.key(0), runs=2, evaluations=2000).best_values
        array([16., 16.])
    """
    sizes = check_sizes(problem, num_parents, num_offspring)
    with problem.tracing_mode():
        first, later = (
            (jax.ShapeDtypeStruct((size, problem.num_bits), bool), fitness_shape(problem, size))
            for size in sizes
        )
        key = key_shape()
        init = capture("init_fn", as_part("init_fn", init_fn), (key, *first))
        memory = jax.eval_shape(lambda *inputs: _arrays("init_fn", init(*inputs)), key, *first)
        ask = capture("ask_fn", as_part("ask_fn", ask_fn), (key, memory))
        tell = capture("tell_fn", as_part("tell_fn", tell_fn), (key, memory, *later))
    return Custom(problem, init, ask, tell, *sizes, str(name))


def _arrays(source: str, memory: object) -> object:
    """Give every leaf a firm dtype, as a loop's carry and a checkpoint need."""

    def firm(leaf: ArrayLike) -> Array:
        array = jnp.asarray(leaf)
        if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
            raise TypeError(f"{source} put a key in the memory: use the one that each call gets")
        return jnp.asarray(array, array.dtype)

    return jax.tree.map(firm, memory)


def _kinds(memory: object) -> object:
    return jax.tree.map(lambda leaf: f"{leaf.dtype}{list(leaf.shape)}", memory)
