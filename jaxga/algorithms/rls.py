"""Randomised local search."""

import dataclasses

from jaxga.algorithms.ga import GA
from jaxga.algorithms.one_plus_lambda import one_parent_ga
from jaxga.core.problem import Problem
from jaxga.operators.mutation import flip_one


def rls(problem: Problem) -> GA:
    """Randomised local search: flip one bit, and keep the result unless it is worse.

    Example:
        >>> ga = jaxga.rls(jaxga.onemax(16))
        >>> jaxga.run(ga, jax.random.key(0), runs=2, evaluations=2000).best_values
        array([16., 16.])
    """
    return dataclasses.replace(one_parent_ga(problem, 1, flip_one, None), name="RLS")
