"""`Algorithm`: what users hold, and all that `run` needs. Its methods check their arguments."""

import abc
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax.checks import check_count, check_key, is_traced
from jaxga._jax.settings import any_number
from jaxga._utils.labels import by_item, is_frame, is_series
from jaxga.core import external_values, start
from jaxga.core.problem import Evaluation, Problem
from jaxga.core.state import Info, Offspring, State
from jaxga.problems.python import PythonProblem

MAX_POPULATION = 1_000_000
MAX_POPULATION_BITS = 2**30


class Algorithm(abc.ABC):
    """A search on one problem: a pytree whose methods are pure. A factory makes it.

    `init` evaluates `num_parents` genomes (mu), and each `step` exactly `num_offspring` (lambda).
    To bring your own, see `custom_algorithm`.
    """

    problem: Problem
    num_parents: int
    num_offspring: int
    keep: int

    @any_number()
    def init(self, key: Array, genomes: Any = None, values: Any = None) -> State:
        """Make and evaluate the first population.

        Args:
            key: A JAX random key.
            genomes: A warm start: up to mu rows of n zeros and ones. The rest are random.
            values: [mu] values of `genomes`, if fitness is computed outside JAX.
        """
        key = check_key(key, "init(key)")
        if values is None and isinstance(self.problem, PythonProblem):
            genomes = self.initial_genomes(key, genomes)
            values = self.problem.values(genomes)
        if values is None:
            return start.initial_state(self, key, self.initial_genomes(key, genomes), None)
        if genomes is None or len(genomes := check_genomes(self, genomes)) != self.num_parents:
            raise ValueError(
                f"values need all {self.num_parents} genomes that they belong to: "
                "get them from initial_genomes(key)"
            )
        return start.initial_state(self, key, genomes, self._evaluation(genomes, values))

    def initial_genomes(self, key: Array, genomes: Any = None) -> Array:
        """Return the bool[mu, n] population that `init` would evaluate."""
        given = None if genomes is None else check_genomes(self, genomes)
        return start.initial_genomes(self, check_key(key, "initial_genomes(key)"), given)

    @any_number()
    def step(self, state: State, key: Array) -> tuple[State, Info]:
        """Advance one generation: `ask`, evaluate, `tell`. Fit for `jax.lax.scan`."""
        self._check_state(state, "step(state, key)")
        if isinstance(self.problem, PythonProblem):
            offspring = self.ask(state, key)
            return self.tell(state, offspring, self.problem.values(offspring.genomes))
        return self._step(state, check_key(key, "step(state, key)"))

    def ask(self, state: State, key: Array) -> Offspring:
        """Make the next lambda genomes, for the caller to evaluate."""
        self._check_state(state, "ask(state, key)")
        return self._ask(state, check_key(key, "ask(state, key)"))

    @any_number()
    def tell(self, state: State, offspring: Offspring, values: Any) -> tuple[State, Info]:
        """Finish the generation, given [lambda] values of `offspring.genomes` in the user's sign.

        `values` may also be what `problem.evaluate` returns.
        """
        self._check_state(state, "tell(state, offspring, values)")
        if not isinstance(offspring, Offspring):
            raise TypeError(f"tell needs the Offspring from ask, not {type(offspring).__name__}")
        evaluation = self._evaluation(offspring.genomes, values, state)
        return self._tell(state, offspring, evaluation)

    @abc.abstractmethod
    def _begin(self, state: State, key: Array) -> State:
        """Add the algorithm's own fields to the first state."""

    @abc.abstractmethod
    def _ask(self, state: State, key: Array) -> Offspring: ...

    @abc.abstractmethod
    def _tell(
        self, state: State, offspring: Offspring, evaluation: Evaluation
    ) -> tuple[State, Info]: ...

    @abc.abstractmethod
    def _step(self, state: State, key: Array) -> tuple[State, Info]: ...

    def _resting(self, memory: Any, active: Any) -> Any:
        """Return the memory, or for a run that is no longer active, any that is cheap to step."""
        return memory

    def _evaluation(self, genomes: Array, values: Any, state: State | None = None) -> Evaluation:
        if isinstance(values, Evaluation):
            if not isinstance(self.problem, PythonProblem):
                return values
            values = values.value
        dtype = None if state is None else state.best_value.dtype
        values, residue, lost = external_values.prepare(values, len(genomes), dtype)
        keep = lost if state is None else state.split is not None
        return _assess(self.problem, genomes, values, residue if keep else None)

    def _check_state(self, state: Any, call: str) -> None:
        if not isinstance(state, State):
            raise TypeError(f"{call} takes the State first, not {type(state).__name__}")
        shape = (self.num_parents, self.problem.num_bits)
        if state.population.shape != shape:
            raise ValueError(
                f"the state's population has shape {state.population.shape}, but this algorithm's "
                f"has {shape}; for a batch of states, use jax.vmap"
            )


@jax.jit
def _assess(problem: Problem, genomes: Array, values: Array, residue: Any) -> Evaluation:
    return problem.assess(genomes, values, residue)


def check_sizes(problem: Any, num_parents: Any, num_offspring: Any) -> tuple[int, int]:
    """Return mu and lambda, or refuse them or the problem."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must come from load, Knapsack or binary_problem, not {type(problem).__name__}"
        )
    num_parents = check_count("num_parents", num_parents, maximum=MAX_POPULATION)
    num_offspring = check_count("num_offspring", num_offspring, maximum=MAX_POPULATION)
    if (num_parents + num_offspring) * problem.num_bits > MAX_POPULATION_BITS:
        raise ValueError(
            f"{num_parents + num_offspring:,} genomes of {problem.num_bits:,} bits are past the "
            f"limit of {MAX_POPULATION_BITS:,} bits for one run: use a smaller population"
        )
    return num_parents, num_offspring


def check_genomes(ga: Algorithm, genomes: Any) -> Any:
    """Return a warm start as bool[count, n]."""
    if is_frame(genomes) or is_series(genomes):
        genomes = by_item(genomes, getattr(ga.problem, "item_names", None))
    traced = is_traced(genomes)
    rows: Any = jnp.atleast_2d(jnp.asarray(genomes)) if traced else np.atleast_2d(genomes)
    if rows.shape[1:] != (ga.problem.num_bits,) or not 1 <= len(rows) <= ga.num_parents:
        raise ValueError(
            f"genomes have shape {np.shape(genomes)}, but must be 1 to {ga.num_parents} rows "
            f"of {ga.problem.num_bits} bits"
        )
    if traced and rows.dtype != bool:
        raise ValueError(f"traced genomes must be booleans, not {rows.dtype}")
    if not traced and not (binary := (rows == 0) | (rows == 1)).all():
        raise ValueError(f"genomes must hold only 0 and 1, not {rows[~binary][0]}")
    if not is_traced((rows, bounds := ga.problem.count_bounds)) and bounds is not None:
        ones, (low, high) = (rows == 1).sum(axis=1), np.asarray(bounds)
        if len(odd := ones[(ones < low) | (ones > high)]):
            raise ValueError(f"a given genome has {odd[0]} ones, but num_ones is {low} to {high}")
    return rows.astype(bool)
