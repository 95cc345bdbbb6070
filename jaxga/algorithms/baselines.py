"""The algorithms that the paper compares with in Tables 6 and 7.

The paper does not define them. They follow Bäck's program GENEsYs, with which they were probably
made, and were not checked against the papers that first report them.
"""

import dataclasses
from typing import Any, Unpack

import numpy as np
from jax.tree_util import Partial

from jaxga._checks import check_count
from jaxga._names import choose
from jaxga.algorithms.breeding import Breeding
from jaxga.algorithms.factories import canonical_ga, mu_lambda_ga
from jaxga.algorithms.ga import GA
from jaxga.algorithms.options import Options, spins_a_wheel
from jaxga.operators.schedules import hyperbolic_rate, self_adaptive_rate
from jaxga.problems.base import Problem


def khuri_ga(problem: Problem, *, population_size: int = 50, **options: Unpack[Options]) -> GA:
    """The GA of Khuri, Bäck and Heitkötter, with 50 individuals.

    It has universal sampling, a scaling window of five generations and two children per pair, and
    keeps its best.

    Example:
        >>> ga = jaxga.khuri_ga(jaxga.onemax(16))
        >>> ga.num_parents, ga.num_offspring
        (50, 50)
    """
    defaults = _defaults(options, extinctive=False)
    return _noting(
        canonical_ga(problem, population_size=population_size, **defaults, **options), defaults
    )


def varying_mutation_ga(
    problem: Problem,
    schedule: str,
    *,
    generations: int | None = None,
    num_parents: int = 15,
    num_offspring: int = 100,
    **options: Unpack[Options],
) -> GA:
    """The GAs of Bäck and Schütz, which vary the rate of mutation.

    They have no crossover, unless `crossover` or `crossover_rate` is given.

    Args:
        problem: What to optimise.
        schedule: "constant" keeps 1/n. "hyperbolic" falls from 1/2 to 1/n over `generations`.
            With "self_adaptive" each individual carries a rate, which starts at 1/2.
        generations: The length of the hyperbolic schedule.
        num_parents: Fewer than `num_offspring` are selected uniformly, as in an evolution
            strategy. As many as `num_offspring` are selected as in `khuri_ga`.
        num_offspring: lambda.
        options: See `Options`.

    Example:
        >>> ga = jaxga.varying_mutation_ga(jaxga.onemax(16), "hyperbolic", generations=200)
        >>> ga.num_parents, ga.num_offspring
        (15, 100)
    """
    rules: dict[str, Any] = {
        "constant": None,
        "hyperbolic": hyperbolic_rate,
        "self_adaptive": self_adaptive_rate,
    }
    if rule := choose("schedule", schedule, rules):
        data = {"num_bits": np.float32(problem.num_bits)}
        if rule is hyperbolic_rate:
            if generations is None:
                raise ValueError("the hyperbolic schedule needs generations, the run's length")
            data["generations"] = np.float32(check_count("generations", generations))
        options.setdefault("rate_schedule", Partial(rule, **data))
        options.setdefault("mutation_rate", 0.5)
    extinctive = num_parents != num_offspring
    if extinctive and options.get("scaling_multiple") is None:
        options.setdefault("scaling", "equal")
    defaults = _defaults(options, extinctive)
    if not options.keys() & {"crossover", "crossover_rate"}:
        defaults["crossover_rate"] = 0
    sizes = {"num_parents": num_parents, "num_offspring": num_offspring}
    return _noting(mu_lambda_ga(problem, **sizes, **defaults, **options), defaults)


def _defaults(options: Options, extinctive: bool) -> dict[str, Any]:
    """Return the baselines' own parts, except where the caller chose otherwise."""
    defaults: dict[str, Any] = {"selection": "universal", "children_per_pair": 2}
    if not extinctive:
        defaults["keep_best"] = True
        scaling = options.get("scaling", "window" if spins_a_wheel(options) else None)
        if scaling == "window" and options.get("scaling_multiple") is None:
            defaults |= {"scaling": "window", "scaling_window": 5}
    return {name: value for name, value in defaults.items() if name not in options}


def _noting(ga: GA, defaults: dict[str, Any]) -> GA:
    assert isinstance(ga.breeding, Breeding)
    defaulted = ga.breeding.defaulted | frozenset(defaults)
    return dataclasses.replace(ga, breeding=dataclasses.replace(ga.breeding, defaulted=defaulted))
