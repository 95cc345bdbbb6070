"""The named algorithms. Defaults follow Table 1 of the paper."""

import dataclasses
from typing import Any, Unpack

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jaxga import operators
from jaxga._checks import check_count, check_rate, is_traced
from jaxga.algorithms.base import MAX_POPULATION, check_sizes
from jaxga.algorithms.breeding import Breeding, Part
from jaxga.algorithms.capturing import capture_parts
from jaxga.algorithms.ga import GA
from jaxga.algorithms.options import Options, as_part, breeding_of
from jaxga.operators.schedules import halve_below_tau
from jaxga.problems.base import Problem


def mu_lambda_ga(
    problem: Problem, *, num_parents: int = 50, num_offspring: int = 100, **options: Unpack[Options]
) -> GA:
    """GA(mu, lambda): CM makes `num_offspring` children, and the best `num_parents` survive.

    Example:
        >>> ga = jaxga.mu_lambda_ga(jaxga.onemax(16), num_parents=15, crossover="uniform")
        >>> ga.num_parents, ga.num_offspring
        (15, 100)
    """
    return capture_parts(_by_cm(problem, num_parents, num_offspring, options))


def canonical_ga(problem: Problem, *, population_size: int = 100, **options: Unpack[Options]) -> GA:
    """The canonical GA: CM's children replace their parents, and none is eliminated.

    Example:
        >>> ga = jaxga.canonical_ga(jaxga.onemax(16), population_size=40)
        >>> ga.num_parents, ga.num_offspring
        (40, 40)
    """
    size = check_count("population_size", population_size, maximum=MAX_POPULATION)
    return mu_lambda_ga(problem, num_parents=size, num_offspring=size, **options)


def ga_srm(
    problem: Problem,
    mutation: str | Part = "ads",
    *,
    tau: Any = 0.48,
    num_parents: int = 50,
    num_offspring: int = 100,
    num_srm: int | None = None,
    alpha: Any = 0.5,
    schedule: Part | None = None,
    **options: Unpack[Options],
) -> GA:
    """GA-SRM: crossover (CM) and adaptive mutation (SRM) breed side by side and compete.

    Args:
        problem: What to optimise.
        mutation: SRM's scheme. "ads" mutates a segment that shrinks from n bits to 1/alpha.
            "adp" mutates all bits at a rate that falls from alpha to 1/n. A function
            `(key, genomes, rate) -> genomes` gets the same rate as "adp".
        tau: SRM's strength halves whenever its survival ratio gamma falls below this.
        num_parents: mu.
        num_offspring: lambda.
        num_srm: How many of the offspring SRM makes; half by default.
        alpha: The flip probability inside the segment (ADS), or the first rate (ADP).
        schedule: `(strength, gamma, generation) -> strength`, in place of the halving rule.
        options: See `Options`.

    Example:
        >>> ga = jaxga.ga_srm(jaxga.onemax(16), tau=0.5)
        >>> jaxga.run(ga, jax.random.key(0), runs=2, evaluations=2000).best_values
        array([16., 16.])
    """
    options.setdefault("crossover_rate", 1.0)
    ga = _by_cm(problem, num_parents, num_offspring, options)
    if ga.num_parents == ga.num_offspring and not ga.elitist:
        raise ValueError(
            f"num_parents ({num_parents}) must be below num_offspring ({num_offspring}), "
            "or CM and SRM have nothing to compete for"
        )
    half = -(-ga.num_offspring // 2)
    num_srm = check_count("num_srm", half if num_srm is None else num_srm, 1, ga.num_offspring)
    tau, alpha = check_rate("tau", tau), check_rate("alpha", alpha)

    strength: Any
    if mutation == "ads":
        srm_mutation = Partial(operators.flip_segment, alpha=alpha)
        strength, minimum = np.int32(problem.num_bits), _shortest_segment(alpha, problem.num_bits)
    else:
        known: dict[str, Part] = {"ads": operators.flip_segment, "adp": operators.flip_bits}
        srm_mutation = as_part("mutation", mutation, known)
        strength, minimum = alpha, np.float32(1 / problem.num_bits)
    if schedule is None:
        schedule = Partial(halve_below_tau, tau=tau, minimum=minimum)
    assert isinstance(ga.breeding, Breeding)
    breeding = dataclasses.replace(
        ga.breeding, srm_mutation=srm_mutation, num_cm=ga.num_offspring - num_srm, num_srm=num_srm
    )
    srm: dict[str, Any] = {"schedule": as_part("schedule", schedule), "initial_strength": strength}
    return capture_parts(dataclasses.replace(ga, breeding=breeding, **srm))


def _by_cm(problem: Problem, num_parents: int, num_offspring: int, options: Options) -> GA:
    num_parents, num_offspring = check_sizes(problem, num_parents, num_offspring)
    elitist = bool(options.get("elitist", False))
    if num_parents > num_offspring and not elitist:
        raise ValueError(
            f"num_parents ({num_parents}) must not exceed num_offspring ({num_offspring})"
        )
    breeding = breeding_of(options, problem.num_bits, num_parents, num_offspring)
    return GA(
        problem=problem,
        breeding=breeding,
        schedule=None,
        initial_strength=np.float32(0),
        initial_rate=None if breeding.rate_schedule is None else breeding.mutation_rate,
        num_parents=num_parents,
        num_offspring=num_offspring,
        elitist=elitist,
        unique=bool(options.get("unique", False)),
        keep_best=bool(options.get("keep_best", False)),
        scaling_window=breeding.scaling_window,
    )


def _shortest_segment(alpha: Any, num_bits: int) -> Any:
    """Return 1/alpha, rounded up unless it is whole but for float32 rounding."""
    xp: Any = jnp if is_traced(alpha) else np
    return xp.ceil(0.999999 / xp.maximum(alpha, 1 / num_bits)).astype(np.int32)
