"""The interface between a problem and the generation step."""

import abc
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga.core.description import digest
from jaxga.core.precision import least_hit


class Evaluation(NamedTuple):
    """What a problem says of `count` genomes. Every array has shape [count]."""

    fitness: Array
    """What selection maximises, penalties included. Never NaN."""
    value: Array
    """The objective, in the user's sign and units."""
    feasible: Array
    """Whether the genome may be reported as the best."""
    merit: tuple[Array, ...]
    """The value's exact order, even past float32: tuples compare, and greater is better."""
    split: Array | None = None
    """[count, 2], where fitness may be rounded: two floats whose sum is in proportion to it."""


class Problem(abc.ABC):
    """A pytree that evaluates bit strings."""

    @property
    @abc.abstractmethod
    def num_bits(self) -> int:
        """The length n of a genome."""

    @property
    def minimize(self) -> bool:
        """Whether lower values are better."""
        return False

    @property
    def count_bounds(self) -> Any:
        """int32[2]: the fewest and the most true bits of a genome, or None if there is no limit."""
        return None

    @abc.abstractmethod
    def evaluate(self, genomes: Array, key: Array | None = None) -> Evaluation:
        """Evaluate bool[count, n]. Only noisy problems need the key."""

    def for_cpu_loop(self) -> "Problem":
        """Return the same problem, with anything that speeds up a CPU's many evaluations."""
        return self

    def thin(self, key: Array, genomes: Array) -> Array:
        """Return the genomes that start a run in place of uniformly random bool[count, n]."""
        return genomes

    def repair(self, genomes: Array) -> Array:
        """Return the genomes that take the place of newly bred bool[count, n]."""
        return genomes

    def assess(self, genomes: Array, values: Array, residue: Array | None = None) -> Evaluation:
        """Let values that were computed elsewhere steer selection. All else is evaluated here.

        `residue` is what rounding took from each value.
        """
        fitness = values.astype(jnp.float32)
        fitness = jnp.where(jnp.isnan(fitness), -jnp.inf, fitness)
        return self.evaluate(genomes)._replace(fitness=fitness, split=None)

    def merit_of(self, target: Any, dtype: Any) -> tuple[Any, ...]:
        """Return the least merit that reaches `target`, for values of the given dtype."""
        sign = -1 if self.minimize else 1
        return ((sign * least_hit(target, self.computed_as(dtype), sign)).astype(dtype),)

    def computed_as(self, dtype: Any) -> Any:
        """Return the dtype in which values that are kept as `dtype` were computed."""
        return dtype

    def check_before(self) -> None:  # noqa: B027
        """Refuse what would make a job's results wrong."""

    def check_after(self, best: np.ndarray, population: np.ndarray) -> None:  # noqa: B027
        """Warn of anything that makes a run's best genome or its value doubtful."""

    def confirm(self, solutions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the float64 values to report for solutions that a device found feasible."""
        return values.astype(np.float64)

    def exact_values(self, values: np.ndarray, merit: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return the same as `confirm`, from evaluations whose genomes are gone."""
        return values.astype(np.float64)

    def describe(self) -> dict[str, Any]:
        """Return JSON facts that tell this problem from others. Checkpoints store them."""
        return {
            "problem": type(self).__name__,
            "num_bits": self.num_bits,
            "minimize": self.minimize,
            "instance": digest(*jax.tree.leaves(self)),
        }
