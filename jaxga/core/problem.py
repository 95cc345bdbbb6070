"""`Problem`: what a genome is worth."""

import abc
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array
from jax.typing import ArrayLike

from jaxga._jax.arrays import AnyArray
from jaxga._jax.checks import check_bits, is_traced
from jaxga._jax.packed import Bits, Packed, on_booleans, unpack
from jaxga._jax.precision import Need, least_hit
from jaxga._jax.pytrees import PyTree
from jaxga._utils.names import for_pickles
from jaxga.core.coding import Coding
from jaxga.core.description import Settings, digest
from jaxga.core.dominance import Dominance
from jaxga.core.goal import Goal, Minimize
from jaxga.core.score import Fitness, Objective, Score
from jaxga.core.space import Space

__getattr__ = for_pickles("EvaluationWithAux")

Genomes = npt.ArrayLike | Mapping[str, object] | Sequence[Mapping[str, object]]
"""Rows of zeros and ones: an array, nested lists or a pandas object. Or a `Space`'s variables,
as dicts or as the rows of a DataFrame."""


class Evaluation(NamedTuple):
    """What `Problem.evaluate` returns for `count` genomes.

    With several objectives, `fitness` and `value` are [count, k].
    """

    fitness: Array
    """[count]: what selection maximises, penalties included. Never NaN."""
    value: Array
    """[count]: the objective, as your function returns it."""
    feasible: Array
    """bool[count]: whether the genome may be reported as the best."""
    hidden_objective: Objective
    hidden_score: Score
    """The score as it was computed, so that an edit of `fitness` can be noticed."""
    aux: PyTree = None
    """With `has_aux`, the function's extra outputs, with a row for each genome."""

    @classmethod
    def of(cls, value: Array, score: Fitness, objective: Objective | None = None) -> "Evaluation":
        """Join the values with their scores. By default all are feasible, and ranked by value."""
        objective = objective or Objective(jnp.ones(len(value), bool), (value,))
        return cls(score.rounded, value, objective.feasible, objective.hidden(), score)

    @classmethod
    def of_several(cls, value: Array, score: Dominance) -> "Evaluation":
        """Join [count, k] values with their score. The best is that by the first objective."""
        objective = Objective(score.violation == 0, tuple(x[0] for x in score.points))
        return cls(score.rounded, value, objective.feasible, objective.hidden(), score)

    @property
    def score(self) -> Score:
        """How the genomes compare in selection."""
        return self.hidden_score.with_visible(self.fitness)

    @property
    def objective(self) -> Objective:
        """How they compare as results."""
        return self.hidden_objective.with_visible(self.feasible)


class Problem(abc.ABC):
    """A pytree that evaluates bit strings. `load`, `binary_problem` and others make one."""

    calls_python: ClassVar[bool] = False
    """Whether `evaluate` runs outside JAX, so that it cannot be compiled."""
    reports_told_values: ClassVar[bool] = False
    """Whether the values given to `tell` are its results. Otherwise they only steer selection."""
    objective_names: tuple[str, ...] | None = None
    """Labels for several objectives."""
    source: Path | None = None
    """The file that it was loaded from, which no output may replace."""
    has_aux: bool = False
    """Whether an evaluation has extra outputs."""
    need_for_64_bits: Need | None = None
    """Why `run` is to compute in 64 bits, if it is. A subclass keeps that as a static field."""

    @property
    @abc.abstractmethod
    def num_bits(self) -> int:
        """The length n of a genome."""

    @abc.abstractmethod
    def evaluate(self, genomes: Array, key: Array | None = None) -> Evaluation:
        """Return the `Evaluation` of bool[count, n]. Only a noisy problem needs the key."""

    def evaluate_any(self, genomes: Array | Packed, key: Array | None = None) -> Evaluation:
        """Evaluate genomes that may be packed."""
        return self.evaluate(unpack(genomes), key)

    @property
    def reads_packed(self) -> bool:
        """Whether `evaluate_any` needs no booleans."""
        return False

    @property
    def minimize(self) -> Minimize:
        """Whether lower values are better; for several objectives, a tuple."""
        return False

    @property
    def goal(self) -> Goal:
        """What a run on this problem is trying to produce."""
        return Goal.of(self.minimize)

    @property
    def value_shape(self) -> tuple[int, ...]:
        """The shape of one genome's value."""
        return self.goal.value_shape

    @property
    def num_objectives(self) -> int:
        """The number of objectives, k."""
        return self.goal.num_objectives

    @property
    def space(self) -> Space | None:
        """The variables that a genome stands for, if it was made with a `Space`."""
        return None

    @property
    def coding(self) -> Coding | None:
        """How those variables lie in a genome. Unlike `space`, it is known under a trace."""
        return None

    def canonical(self, genomes: Array | Packed) -> Array | Packed:
        """Return genomes that are equal just if they stand for the same solution."""
        if self.coding is None or self.coding.is_binary:
            return genomes
        return jnp.asarray(self.coding.canonical(genomes))

    @property
    def is_noisy(self) -> bool:
        """Whether one genome may get different values."""
        return False

    @property
    def count_bounds(self) -> AnyArray | None:
        """int32[2]: the fewest and the most true bits of a genome, or None if there is no limit."""
        return None

    def aux_shapes(self) -> PyTree:
        """Return the shapes of one genome's extra outputs, or None if none are known."""
        return None

    def context_data(self) -> PyTree:
        """Return what a user's part gets as `context.data`."""
        return None

    def checked(self, genomes: npt.ArrayLike) -> Array:
        """Return the argument of `evaluate` as bool[count, n], or refuse it."""
        genomes = jnp.asarray(genomes) if is_traced(genomes) else genomes
        shape = np.shape(genomes)
        if len(shape) != 2 or shape[1] != self.num_bits:
            raise ValueError(
                f"evaluate takes genomes of shape (count, {self.num_bits}), not "
                f"{shape}; for one genome, pass genome[None]"
            )
        return check_bits(genomes)  # type: ignore[return-value]

    def fitness_scale(self) -> Array | float:
        """Return the factor from a fitness to the sum of its `Fitness.parts`."""
        return 1.0

    def thin(self, key: Array, genomes: Array) -> Array:
        """Return the genomes that start a run in place of uniformly random bool[count, n]."""
        return genomes

    def repair(self, genomes: Array) -> Array:
        """Return the genomes that take the place of newly bred bool[count, n]."""
        return genomes

    def repair_any(self, genomes: Bits) -> Bits:
        """Repair genomes that may be packed, and return them in the same form."""
        return on_booleans(self.repair, genomes)

    def assess(self, genomes: Array, values: Array, residue: Array | None = None) -> Evaluation:
        """Let values that were computed elsewhere steer selection. All else is evaluated here.

        `residue` is what rounding took from each value.
        """
        fitness = values.astype(jnp.float32)
        fitness = jnp.where(jnp.isnan(fitness), -jnp.inf, fitness)
        found = self.evaluate(genomes)
        return Evaluation.of(found.value, Fitness(fitness), found.objective)

    def objective_of(self, target: ArrayLike, dtype: np.dtype) -> Objective:
        """Return the least score that reaches `target`, for values of the given dtype."""
        sign = -1 if self.minimize else 1
        least = least_hit(target, self.computed_as(dtype) or dtype, sign)
        return Objective.of_target((sign * least).astype(dtype))

    def computed_as(self, dtype: np.dtype) -> np.dtype | None:
        """Return the dtype in which values kept as `dtype` were computed; None if exactly."""
        return dtype

    def for_loop(self, on_cpu: bool) -> "Problem":
        """Return the same problem, in the form that is fastest over many evaluations."""
        return self

    def doubt_about(
        self, solutions: np.ndarray, values: np.ndarray, population: np.ndarray
    ) -> str | None:
        """Say what is wrong with the values that a search has found for some solutions.

        The best solution comes first, and `population` holds the last parents of its run.
        """
        return None

    def remedy_for_infeasibility(self) -> str:
        """Say what to try if no run finds a feasible solution."""
        return (
            "every value was NaN or failed feasible_fn; "
            "add a penalty to the fitness, or a repair_fn"
        )

    def confirm(self, solutions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the float64 values to report for solutions that a device found feasible."""
        return values.astype(np.float64)

    def exact_values(self, values: np.ndarray, objective: Objective) -> np.ndarray:
        """Return the same as `confirm`, from evaluations whose genomes are gone."""
        return values.astype(np.float64)

    def parent_values(self, assessed: Evaluation, score: Score) -> np.ndarray:
        """Return the same for parents, from their score and what `assess` makes of it."""
        return self.exact_values(np.asarray(assessed.value), assessed.objective)

    def describe(self) -> Settings:
        """Return JSON facts that tell this problem from others. Checkpoints store them."""
        return {
            "problem": type(self).__name__,
            "num_bits": self.num_bits,
            "minimize": self.minimize,
            "instance": digest(*jax.tree.leaves(self)),
        }
