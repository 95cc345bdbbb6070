"""Calling a plain Python fitness function on genomes, here or in worker processes.

Workers get this module's code by value. It imports nothing of jaxga or JAX, so they start quickly.
"""

import numbers
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

FitnessFn = Callable[[np.ndarray], object]
"""Takes a genome and returns a number, or does so for a batch."""


def values_of(function: FitnessFn, batch: bool, genomes: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the float64 values of bool[count, n], in parts. An error notes its genome."""
    genomes = np.array(genomes)
    genomes.flags.writeable = False
    for given in [genomes] if batch else genomes:
        try:
            yield _checked(function(given), given.shape[:-1])
        except Exception as error:
            error.add_note(_note(given))
            raise


def in_worker(name: str, pickled: np.ndarray, batch: bool, genomes: np.ndarray) -> np.ndarray:
    """Return the values of some genomes. A process unpickles a job's function only once."""
    held = vars(sys.modules["__main__"]).setdefault("_jaxga_fitness", {})
    if name not in held:
        held.clear()
        _keep_off_accelerators()
        held[name] = pickle.loads(pickled.tobytes())
    return np.concatenate(list(values_of(held[name], batch, genomes)))


def _keep_off_accelerators() -> None:
    """Each worker that used JAX would take most of a GPU. Only JAX_PLATFORMS can ask for that."""
    if not os.environ.get("JAX_PLATFORMS"):
        os.environ["JAX_PLATFORMS"] = "cpu"
        if "jax" in sys.modules:  # a reused worker may have read the variable already
            sys.modules["jax"].config.update("jax_platforms", "cpu")


def _checked(result: Any, shape: tuple[int, ...]) -> np.ndarray:
    if not shape and isinstance(result, float):
        return np.array([result])
    if shape and hasattr(type(result), "sort_index") and set(result.index) == set(range(shape[0])):
        result = result.sort_index()
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.array(None)
    real = array.dtype.kind in "biuf" or (
        array.dtype == object and all(isinstance(x, numbers.Real | Decimal) for x in array.flat)
    )
    if not real or array.shape != shape:
        wanted = f"a number for each of the {shape[0]} genomes" if shape else "one number"
        found = " ".join(repr(result).split())
        size = f" of shape {array.shape}" if array.shape else ""
        raise (ValueError if real else TypeError)(
            f"fitness_fn must return {wanted}, but returned a {type(result).__name__}{size}: "
            f"{found if len(found) <= 60 else found[:57] + '...'}"
        )
    values = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else array
    values = values.astype(np.float64).reshape(-1)
    if array.dtype.kind != "f" and (np.abs(values) >= 2**53).any():
        pairs = zip(array.reshape(-1).tolist(), values.tolist(), strict=True)
        lost = [exact for exact, rounded in pairs if abs(rounded) >= 2**53 and exact != rounded]
        if lost:
            raise ValueError(
                f"fitness_fn returned {lost[0]}, which float64 cannot hold exactly: "
                "subtract an offset, or return a float"
            )
    return values


def _note(given: np.ndarray) -> str:
    genome = np.atleast_2d(given)[0]
    bits = "".join("01"[bit] for bit in genome[:2000].tolist()) + (
        "..." if len(genome) > 2000 else ""
    )
    ones = np.flatnonzero(genome).tolist()
    which = f"a batch of {len(given)} genomes, the first" if given.ndim > 1 else "the genome"
    return f"fitness_fn was given {which} {bits}" + (
        f", with ones at {ones}" if len(ones) <= 50 else ""
    )
