"""The values of a function with several objectives: their count, and their score."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga.core.dominance import Dominance
from jaxga.core.objectives import Minimize, signs
from jaxga.core.problem import Evaluation
from jaxga.core.score import Score


def stacking(function: Any) -> Callable[..., Array]:
    """Let a function return its values as a tuple or a list."""

    @functools.wraps(function, updated=())
    def stacked(*arguments: object) -> Array:
        result = function(*arguments)
        if not isinstance(result, tuple | list):
            return result
        with jax.numpy_dtype_promotion("standard"):
            return jnp.asarray(result)

    return stacked


def check_count(result: object, shape: tuple[int, ...]) -> None:
    """Refuse a row of values that is not one for each objective."""
    found = (len(result),) if isinstance(result, tuple | list) else getattr(result, "shape", shape)
    if len(found) < 2 and np.prod(found) != np.prod(shape):
        count, wanted = int(np.prod(found)), int(np.prod(shape))
        raise ValueError(
            f"the result of fitness_fn for one genome must have shape {shape}, not shape {found}: "
            f"it returns {count} values where minimize asks for {wanted}; give that a flag for each"
        )


def evaluation(values: Array, minimize: tuple[bool, ...], violation: Array) -> Evaluation:
    """Score [count, k] floats, or integers, which float32 might merge."""
    is_minimised = np.array(minimize)[None]
    if jnp.issubdtype(values.dtype, jnp.floating):
        score = Dominance.of(jnp.where(is_minimised, -values, values), violation)
    else:
        real = values.astype(jnp.float64 if values.dtype.itemsize == 8 else jnp.float32)
        # Inverting the bits reverses the order and, unlike negation, never overflows.
        digits = jnp.where(is_minimised, ~values, values)
        score = Dominance.of(jnp.where(is_minimised, -real, real), violation, [digits])
    return Evaluation.of_several(values, score)


def exact_values(score: Score, minimize: Minimize) -> np.ndarray:
    """Undo `evaluation`, in float64."""
    assert isinstance(score, Dominance)
    if not score.digits:
        return signs(minimize) * np.asarray(score.rounded, np.float64) + 0.0
    digits = np.asarray(score.digits[0])
    return np.where(minimize, ~digits, digits).astype(np.float64)
