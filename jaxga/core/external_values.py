"""Values that were computed outside JAX, made ready for `init` and `tell`."""

import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxga._jax.checks import check_shape, is_traced
from jaxga._utils import labels
from jaxga._utils.notes import warn
from jaxga.core.precision import REMEDY, what_is_lost


class CastValues(NamedTuple):
    """Values in the dtype of a run."""

    values: Any
    residue: Any
    """What the cast took from each, if they are floats."""
    lost: bool
    """Whether that is enough to matter."""


def prepare(values: Any, count: int, dtype: Any) -> CastValues:
    """Cast `count` values to `dtype`, or to JAX's own for them. Refuse or warn if they suffer."""
    if labels.is_series(values) and set(values.index) == set(range(count)):
        values = values.sort_index()
    traced = is_traced(values)
    values = jnp.asarray(values) if traced else np.asarray(values)
    check_shape("values", values, (count,))
    if values.dtype.kind in "OUS":
        if odd := [x for x in values.tolist() if not isinstance(x, numbers.Real | Decimal)]:
            raise ValueError(f"values must be numbers, with NaN for none, but hold {odd[0]!r}")
        values = values.astype(np.float64)
    dtype = jax.dtypes.canonicalize_dtype(values.dtype if dtype is None else dtype)
    with np.errstate(all="ignore"):
        cast = values.astype(dtype)
        if not jnp.issubdtype(dtype, jnp.floating):
            if not traced and (cast != values).any():
                raise ValueError(
                    f"values do not fit {dtype}, the type of this run's first values: "
                    f"pass floats from init on or, for large integers, {REMEDY}"
                )
            return CastValues(cast, None, False)
        if traced:
            return CastValues(cast, jnp.zeros_like(cast), False)
        residue = np.nan_to_num(values - cast.astype(np.float64), posinf=0, neginf=0)
    if lost := bool(what_is_lost(values, dtype)):
        warn(
            f"these values are rounded to {dtype}, which blurs best_value: "
            f"subtract an offset, or {REMEDY}"
        )
    return CastValues(cast, residue.astype(dtype), lost)
