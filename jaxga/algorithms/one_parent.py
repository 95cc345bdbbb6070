"""The field's simplest baselines: one parent, whose best mutant replaces it unless it is worse.

Both are the generation step with no CM, and SRM at a strength that never changes.
"""

import dataclasses
from typing import Any

from jax.tree_util import Partial

from jaxga.algorithms.breeding import Breeding, Part
from jaxga.algorithms.factories import mu_lambda_ga
from jaxga.algorithms.ga import GA
from jaxga.operators.mutation import flip_bits, flip_one
from jaxga.operators.selection import only_parent
from jaxga.problems.base import Problem


def rls(problem: Problem) -> GA:
    """Randomised local search: flip one bit, and keep the result unless it is worse.

    Example:
        >>> ga = jaxga.rls(jaxga.onemax(16))
        >>> jaxga.run(ga, jax.random.key(0), runs=2, evaluations=2000).best_values
        array([16., 16.])
    """
    return dataclasses.replace(_one_parent(problem, 1, flip_one, None), name="RLS")


def one_plus_lambda_ea(
    problem: Problem, num_offspring: int = 1, *, mutation_rate: Any = None
) -> GA:
    """The (1 + lambda) EA. Offspring win ties, so a run can drift across a plateau.

    Args:
        problem: What to optimise.
        num_offspring: lambda. A child in which no bit flipped is evaluated and counted too.
        mutation_rate: The probability of flipping each bit; 1/n by default. It is traced.

    Example:
        >>> jaxga.one_plus_lambda_ea(jaxga.onemax(16), 10).name
        '(1+10) EA'
    """
    ga = _one_parent(problem, num_offspring, flip_bits, mutation_rate)
    return dataclasses.replace(ga, name=f"(1+{ga.num_offspring}) EA")


def _one_parent(problem: Problem, num_offspring: int, mutation: Part, rate: Any) -> GA:
    ga = mu_lambda_ga(
        problem,
        num_parents=1,
        num_offspring=num_offspring,
        elitist=True,
        scaling="equal",
        selection=only_parent,
        crossover_rate=0,
        mutation_rate=rate,
    )
    rules = ga.breeding
    assert isinstance(rules, Breeding)
    alone: dict[str, Any] = {"num_cm": 0, "num_srm": ga.num_offspring}
    breeding = dataclasses.replace(rules, srm_mutation=Partial(mutation), **alone)
    return dataclasses.replace(
        ga, breeding=breeding, initial_strength=rules.mutation_rate, drifts=True
    )
