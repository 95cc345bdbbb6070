"""Values that were computed outside JAX, made ready for `init` and `tell`."""

import numbers
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array

from jaxga._jax.arrays import AnyArray
from jaxga._jax.checks import check_shape, is_traced
from jaxga._utils import labels
from jaxga._utils.notes import warn
from jaxga.core.precision import REMEDY, what_is_lost
from jaxga.core.problem import Evaluation, Problem
from jaxga.core.state import State


def evaluation(
    problem: Problem, genomes: AnyArray, values: npt.ArrayLike, state: State | None = None
) -> Evaluation:
    """Cast values to the dtype of a state, or to JAX's own for them. Refuse or warn of a loss."""
    given = _as_array(values, len(genomes))
    dtype = jax.dtypes.canonicalize_dtype((given if state is None else state.best_value).dtype)
    with np.errstate(all="ignore"):
        cast = given.astype(dtype)
    residue: AnyArray | None = None
    is_lossy = False
    if isinstance(given, Array):
        residue = jnp.zeros_like(cast) if jnp.issubdtype(dtype, jnp.floating) else None
    elif jnp.issubdtype(dtype, jnp.floating):
        with np.errstate(all="ignore"):
            lost = given - np.asarray(cast, np.float64)
        residue = np.nan_to_num(lost, posinf=0, neginf=0).astype(dtype)
        is_lossy = bool(what_is_lost(given, dtype))
    elif (cast != given).any():
        raise ValueError(
            f"values do not fit {dtype}, the type of this run's first values: "
            f"pass floats from init on or, for large integers, {REMEDY}"
        )
    if is_lossy:
        warn(
            f"these values are rounded to {dtype}, which blurs best_value: "
            f"subtract an offset, or {REMEDY}"
        )
    # The first values decide whether a run carries what rounding takes from them.
    carries_residue = is_lossy if state is None else state.score.is_refined
    return _assess(problem, genomes, cast, residue if carries_residue else None)


def _as_array(values: npt.ArrayLike, count: int) -> AnyArray:
    """Return a JAX array for traced values, and else a NumPy array of numbers."""
    index = labels.labels_of(values) if labels.is_series(values) else None
    if index is not None and set(index) == set(range(count)):
        values = np.asarray(values)[np.argsort(np.array(index))]
    array = jnp.asarray(values) if is_traced(values) else np.asarray(values)
    check_shape("values", array, (count,))
    if array.dtype.kind not in "OUS":
        return array
    for value in array.tolist():
        if not isinstance(value, numbers.Real | Decimal):
            raise ValueError(f"values must be numbers, with NaN for none, but hold {value!r}")
    return array.astype(np.float64)


@jax.jit
def _assess(problem: Problem, genomes: Array, values: Array, residue: Array | None) -> Evaluation:
    return problem.assess(genomes, values, residue)
