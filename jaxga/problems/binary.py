"""Any function of a bit string as a problem."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._checks import check_count, check_shape, is_traced
from jaxga._pytrees import pytree, static
from jaxga.operators import randomness
from jaxga.problems.base import Evaluation, Problem, function_name

MAX_BITS = 10_000_000


@pytree
class BinaryProblem(Problem):
    """The problem that `binary_problem` makes."""

    data: Any
    fitness_fn: Callable[..., Any] | None = static()
    feasible_fn: Callable[..., Any] | None = static()
    repair_fn: Callable[..., Any] | None = static()
    length: int = static()
    lower_is_better: bool = static()
    noisy: bool = static()

    @property
    def num_bits(self) -> int:
        return self.length

    @property
    def minimize(self) -> bool:
        return self.lower_is_better

    def evaluate(self, genomes: Array, key: Array | None = None) -> Evaluation:
        if self.fitness_fn is None:
            raise ValueError(
                "this problem has no fitness_fn: pass values to init, then use ask and tell"
            )
        if self.noisy and key is None:
            raise ValueError("a noisy problem needs a key: evaluate(genomes, key)")
        keys = [randomness.split(key, len(genomes))] if self.noisy and key is not None else []
        return self.assess(genomes, self._each("fitness_fn", self.fitness_fn, (), genomes, *keys))

    def repair(self, genomes: Array) -> Array:
        if self.repair_fn is None:
            return genomes
        return self._booleans("repair_fn", self.repair_fn, (self.length,), genomes)

    def assess(self, genomes: Array, values: Array) -> Evaluation:
        if jnp.issubdtype(values.dtype, jnp.complexfloating):
            raise ValueError(f"fitness must be real, not {values.dtype}")
        real = jnp.float64 if values.dtype.itemsize == 8 else jnp.float32
        if jnp.issubdtype(values.dtype, jnp.floating):
            values = values.astype(real)
        else:
            values = values.astype(jnp.int32 if values.dtype.itemsize < 4 else values.dtype)
        feasible = defined = ~jnp.isnan(values)
        if self.feasible_fn is not None:
            feasible &= self._booleans("feasible_fn", self.feasible_fn, (), genomes)
        fitness = -values.astype(real) if self.minimize else values.astype(real)
        fitness = jnp.where(defined, fitness, -jnp.inf)
        merit = fitness if values.dtype == real else self._ordered(values)
        return Evaluation(fitness, values, feasible, (merit,))

    def merit_of(self, target: Any, dtype: Any) -> tuple[Any, ...]:
        if not jnp.issubdtype(dtype, jnp.integer):
            return super().merit_of(target, dtype)
        if is_traced(target):
            whole: Any = (jnp.floor if self.minimize else jnp.ceil)(target)
        else:
            limits = np.iinfo(dtype)
            clipped = min(max(np.asarray(target).item(), limits.min), limits.max)
            whole = np.array((math.floor if self.minimize else math.ceil)(clipped), dtype)
        return (self._ordered(whole.astype(dtype)),)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "problem": function_name(self.fitness_fn),
            "noisy": self.noisy,
            "feasible_fn": function_name(self.feasible_fn),
            "repair_fn": function_name(self.repair_fn),
        }

    def _ordered(self, integers: Any) -> Any:
        # Inverting the bits reverses the order and, unlike negation, never overflows.
        return ~integers if self.minimize else integers

    def _each(
        self, name: str, function: Callable[..., Any], shape: tuple[int, ...], *batches: Array
    ) -> Array:
        """Apply a user's function to each genome, and check what it returns."""
        data = () if self.data is None else (jax.tree.map(jnp.asarray, self.data),)

        def apply(genome: Array, *key: Array) -> Array:
            try:
                result = function(genome, *data, *key)
            except (
                jax.errors.TracerArrayConversionError,
                jax.errors.ConcretizationTypeError,
            ) as error:
                raise TypeError(
                    f"{name} must be written in jax.numpy, with jnp.where in place of `if`; "
                    "for NumPy or other outside code, use ask and tell"
                ) from error
            result = jnp.asarray(result) if isinstance(result, int | float) else result
            check_shape(f"the result of {name} for one genome", result, shape)
            return result

        return jax.vmap(apply)(*batches)

    def _booleans(
        self, name: str, function: Callable[..., Any], shape: tuple[int, ...], genomes: Array
    ) -> Array:
        result = self._each(name, function, shape, genomes)
        if result.dtype != bool:
            raise ValueError(f"{name} must return booleans, not {result.dtype}")
        return result


def binary_problem(
    fitness_fn: Callable[..., Any] | None,
    num_bits: int,
    *,
    minimize: bool = False,
    data: Any = None,
    noisy: bool = False,
    feasible_fn: Callable[..., Any] | None = None,
    repair_fn: Callable[..., Any] | None = None,
) -> Problem:
    """Make a problem from a JAX function of one genome.

    Args:
        fitness_fn: `bool[n] -> scalar`. A NaN ranks last and is never reported. Pass None if
            fitness is computed outside JAX, for `ask` and `tell`.
        num_bits: The length n of a genome.
        minimize: Seek low values. Results keep the sign of `fitness_fn`.
        data: A pytree of arrays, passed as the second argument to all three functions. It is
            traced, so new data of the same shape does not recompile.
        noisy: Pass a fresh key as the last argument of `fitness_fn`.
        feasible_fn: `bool[n] -> bool`. Only feasible genomes are reported. Selection still
            follows `fitness_fn`, so put a penalty there or supply `repair_fn`.
        repair_fn: `bool[n] -> bool[n]`. Its result replaces each new genome.
    """
    functions = {"fitness_fn": fitness_fn, "feasible_fn": feasible_fn, "repair_fn": repair_fn}
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    length = check_count("num_bits", num_bits, maximum=MAX_BITS)
    return BinaryProblem(data, fitness_fn, feasible_fn, repair_fn, length, minimize, noisy)
