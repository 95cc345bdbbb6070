"""`Algorithm`: what users hold, and all that `run` needs. Its methods check their arguments."""

import abc

import jax
import jax.numpy as jnp
import numpy.typing as npt
from jax import Array

from jaxga._jax import randomness
from jaxga._jax.arrays import AnyArray, varying_like
from jaxga._jax.checks import check_key
from jaxga._jax.masks import fair_mask
from jaxga._jax.settings import any_number
from jaxga.core import external_values
from jaxga.core.description import Settings, describe_part
from jaxga.core.problem import Evaluation, Problem
from jaxga.core.state import Info, Offspring, State, first_state
from jaxga.core.validation import Genomes, check_genomes

Values = npt.ArrayLike | Evaluation
"""A number for each genome, in the user's sign, or what `problem.evaluate` returns."""


class Algorithm(abc.ABC):
    """A search on one problem: a pytree whose methods are pure. A factory makes it.

    `init` evaluates `num_parents` genomes (mu), and each `step` exactly `num_offspring` (lambda).
    To bring your own, see `custom_algorithm`.
    """

    problem: Problem
    num_parents: int
    num_offspring: int

    @any_number()
    def init(
        self, key: Array, genomes: Genomes | None = None, values: Values | None = None
    ) -> State:
        """Make and evaluate the first population.

        Args:
            key: A JAX random key.
            genomes: A warm start: up to mu rows of n zeros and ones. The rest are random.
            values: [mu] values of `genomes`, if fitness is computed outside JAX.
        """
        key = check_key(key, "init(key)")
        if values is None:
            genomes = self.initial_genomes(key, genomes)
            if not self.problem.calls_python:
                return self._initial_state(key, genomes, None)
            values = self.problem.evaluate(genomes)
        given = None if genomes is None else check_genomes(genomes, self.problem, self.num_parents)
        if given is None or len(given) != self.num_parents:
            raise ValueError(
                f"values need all {self.num_parents} genomes that they belong to: "
                "get them from initial_genomes(key)"
            )
        return self._initial_state(key, given, self._evaluation(given, values))

    def initial_genomes(self, key: Array, genomes: Genomes | None = None) -> Array:
        """Return the bool[mu, n] population that `init` would evaluate."""
        given = None if genomes is None else check_genomes(genomes, self.problem, self.num_parents)
        return self._initial_genomes(check_key(key, "initial_genomes(key)"), given)

    @any_number()
    def step(self, state: State, key: Array) -> tuple[State, Info]:
        """Advance one generation: `ask`, evaluate, `tell`. Fit for `jax.lax.scan`."""
        self._check_state(state, "step(state, key)")
        if self.problem.calls_python:
            offspring = self.ask(state, key)
            return self.tell(state, offspring, self.problem.evaluate(offspring.genomes))
        return self._step(state, check_key(key, "step(state, key)"))

    def ask(self, state: State, key: Array) -> Offspring:
        """Make the next lambda genomes, for the caller to evaluate."""
        self._check_state(state, "ask(state, key)")
        return self._ask(state, check_key(key, "ask(state, key)"))

    @any_number()
    def tell(self, state: State, offspring: Offspring, values: Values) -> tuple[State, Info]:
        """Finish the generation, given [lambda] values of `offspring.genomes` in the user's sign.

        `values` may also be what `problem.evaluate` returns.
        """
        self._check_state(state, "tell(state, offspring, values)")
        if not isinstance(offspring, Offspring):
            raise TypeError(f"tell needs the Offspring from ask, not {type(offspring).__name__}")
        return self._tell(state, offspring, self._evaluation(offspring.genomes, values, state))

    def describe(self) -> Settings:
        """Return everything that decides how the algorithm behaves, as JSON values."""
        settings = self.problem.describe()
        settings |= {"num_parents": self.num_parents, "num_offspring": self.num_offspring}
        for name, value in self._settings().items():
            settings |= describe_part(name, value) if callable(value) else {name: value}
        return settings

    # What a subclass supplies.

    @abc.abstractmethod
    def _step(self, state: State, key: Array) -> tuple[State, Info]: ...

    @abc.abstractmethod
    def _ask(self, state: State, key: Array) -> Offspring: ...

    @abc.abstractmethod
    def _tell(
        self, state: State, offspring: Offspring, evaluation: Evaluation
    ) -> tuple[State, Info]: ...

    @abc.abstractmethod
    def _settings(self) -> dict[str, object]:
        """Return any name, as "algorithm", and the numbers and parts that tell it from others."""

    def _begin(self, state: State, key: Array) -> State:
        """Add the algorithm's own fields to the first state."""
        return state

    def _resting(self, state: State, active: Array) -> object:
        """Return the memory, or for a run that is no longer active, any that is cheap to step."""
        return state.memory

    def _check_after(self, state: State) -> None:  # noqa: B027
        """Warn of anything in a run's last state that makes its result doubtful."""

    # What all algorithms share.

    @jax.jit
    def _initial_genomes(self, key: Array, given: Array | None) -> Array:
        key_coins, _, key_thin = randomness.split_keys(key, 3)
        coins = fair_mask(key_coins, (self.num_parents, self.problem.num_bits))
        genomes = self.problem.thin(key_thin, coins)
        if given is not None:
            genomes = genomes.at[: len(given)].set(given)
        return self.problem.repair(genomes)

    def _initial_evaluation(self, key: Array, genomes: Array) -> Evaluation:
        return self.problem.evaluate(genomes, randomness.split_keys(key, 2)[1])

    @jax.jit
    def _initial_state(self, key: Array, genomes: Array, evaluation: Evaluation | None) -> State:
        evaluation = evaluation or self._initial_evaluation(key, genomes)
        state = first_state(genomes, evaluation, self.num_offspring, self.problem.minimize)
        return varying_like(self._begin(state, randomness.split_keys(key, 4)[3]), self, key)

    @jax.jit
    def _example_state(self, key_data: Array) -> State:
        """Return a state for its shapes alone. No Python function is called."""
        genomes = jnp.zeros((self.num_parents, self.problem.num_bits), bool)
        if self.problem.calls_python:
            return self.init(key_data, genomes, jnp.zeros(self.num_parents))
        with any_number():
            return self._initial_state(randomness.threefry_key(key_data), genomes, None)

    def _evaluation(
        self, genomes: AnyArray, values: Values, state: State | None = None
    ) -> Evaluation:
        if isinstance(values, Evaluation):
            if not self.problem.calls_python:
                return values
            values = values.value  # in float64, which JAX may have to round
        return external_values.evaluation(self.problem, genomes, values, state)

    def _check_state(self, state: State, call: str) -> None:
        if not isinstance(state, State):
            raise TypeError(f"{call} takes the State first, not {type(state).__name__}")
        shape = (self.num_parents, self.problem.num_bits)
        if state.population.shape != shape:
            raise ValueError(
                f"the state's population has shape {state.population.shape}, but this algorithm's "
                f"has {shape}; for a batch of states, use jax.vmap"
            )
