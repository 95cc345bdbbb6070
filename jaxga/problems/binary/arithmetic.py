"""Tests for the kinds of arithmetic in a jaxpr that depend on the number of bits."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxga._jax.capture.jaxprs import core, equations
from jaxga._jax.capture.widening import COMPARISONS, GROWING, is_meant_to_wrap

DECISIONS = {"argmax", "argmin", "sign", "floor", "ceil", "round", "sort", "top_k"}
"""The primitives, beside comparisons, whose result jumps as a float passes a threshold."""
MAX_LIMITS = 100
"""The most numbers in a comparison with limits. A larger one is rather a step of a classifier."""


def may_overflow(closed: Any, below_bytes: int) -> bool:
    """Say whether a jaxpr does arithmetic that can overflow on integers of fewer than so many
    bytes."""

    def is_narrow(equation: Any) -> bool:
        dtype = equation.outvars[0].aval.dtype
        return jnp.issubdtype(dtype, jnp.integer) and dtype.itemsize < below_bytes

    prefixes = "scatter-", "conv_"
    return any(
        is_narrow(each) and not is_meant_to_wrap(each)
        for each in equations(closed)
        if each.primitive.name in GROWING or each.primitive.name.startswith(prefixes)
    )


def is_a_hash(closed: Any) -> bool:
    """Say whether a jaxpr multiplies unsigned integers by a large constant, as hashes do."""
    return any(
        isinstance(atom, core().Literal) and atom.aval.dtype.kind == "u" and atom.val > 2**16
        for each in equations(closed)
        if each.primitive.name == "mul"
        for atom in each.invars
    )


def has_limits(closed: Any, only_on_sums: bool) -> bool:
    """Say whether a jaxpr compares a few floats of 64 bits, as it would with some limits.

    With `only_on_sums`, that counts only once it has added up such floats.
    """
    counts = not only_on_sums
    for each in equations(closed):
        name = each.primitive.name
        if name in ("reduce_sum", "dot_general"):
            counts |= each.outvars[0].aval.dtype == np.float64
        compares = name in COMPARISONS and each.outvars[0].aval.size <= MAX_LIMITS
        if counts and compares and each.invars[0].aval.dtype == np.float64:
            return True
    return False


def has_many_thresholds(closed: Any) -> bool:
    """Say whether a jaxpr turns many floats into decisions, as a classifier does."""
    steps = (x for x in equations(closed) if x.primitive.name in COMPARISONS | DECISIONS)
    kinds = (each.invars[0].aval for each in steps)
    return any(jnp.issubdtype(x.dtype, jnp.floating) and x.size > MAX_LIMITS for x in kinds)
