"""Capturing the parts that users wrote, at the shapes with which an algorithm will call them."""

import dataclasses
from typing import Any

import numpy as np
from jax import ShapeDtypeStruct as Shape
from jax.tree_util import Partial

from jaxga._jax.capture.captured import is_built_in, key_shape
from jaxga.algorithms.ga.algorithm import GA
from jaxga.algorithms.ga.breeding import Breeding
from jaxga.algorithms.parts import capture, fitness_shape


def capture_parts(ga: GA) -> GA:
    """Return the algorithm with each of its user's parts fixed to what it computes now."""
    with ga.problem.tracing_mode():
        return _capture_parts(ga)


def _capture_parts(ga: GA) -> GA:
    rules, n, mu = ga.breeding, ga.problem.num_bits, ga.num_parents
    assert isinstance(rules, Breeding)
    parts = {name: part for name, part in vars(rules).items() if isinstance(part, Partial)}
    if all(part is None or is_built_in(part) for part in (*parts.values(), ga.schedule)):
        return ga

    key, count, real = key_shape(), Shape((), np.int32), Shape((), np.float32)
    fitness = fitness_shape(ga.problem, mu)
    weights = fitness.dtype if rules.scaling is None else np.dtype(np.int32)
    if rules.scaling is not None:
        parts["scaling"] = capture("scaling", rules.scaling, (fitness,))
        trace = getattr(parts["scaling"].func, "first", None)
        if trace:
            weights = getattr(trace.result, "dtype", weights)

    pairs, rates = Shape((rules.num_pairs, n), bool), Shape((rules.num_cm,), np.float32)
    rate = real if rules.rate_schedule is None else rates
    strength = Shape((), ga.initial_strength.dtype)
    examples: dict[str, list[tuple[object, ...]]] = {
        "selection": [(key, Shape((mu,), weights), rules.num_drawn)],
        "crossover": [(key, pairs, pairs)],
        "cm_mutation": [(key, Shape((rules.num_cm, n), bool), rate)],
        "rate_schedule": [(key, rates, count)],
        "srm_mutation": [(key, Shape((rules.num_srm, n), bool), strength)],
    }
    changes: dict[str, Any] = parts | {
        name: capture(name.removeprefix("srm_"), parts[name], *each)
        for name, each in examples.items()
        if name in parts
    }
    schedule = ga.schedule and capture("schedule", ga.schedule, (strength, real, count))
    return dataclasses.replace(
        ga, breeding=dataclasses.replace(rules, **changes), schedule=schedule
    )
