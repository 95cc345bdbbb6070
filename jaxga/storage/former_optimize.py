"""The search of `optimize` in release 0.2, with which its checkpoints go on."""

import numpy as np

from jaxga.algorithms.ga import GA
from jaxga.algorithms.mu_lambda import mu_lambda_ga
from jaxga.core.problem import Problem


def former_search(problem: Problem, evaluations: int) -> tuple[GA, int, int]:
    """Return the algorithm, and `run`'s `evaluations` and `record_every`. Repeats counted."""
    size = min(max(2 ** round(np.log2(evaluations / 150)), 4), 128, evaluations // 2)
    ga = mu_lambda_ga(
        problem,
        num_parents=size,
        num_offspring=size,
        elitist=True,
        unique=True,
        selection="tournament",
        crossover="uniform",
        crossover_rate=1,
        mutation_rate=min(2 / problem.num_bits, 0.5),
    )
    generations = min((evaluations - size) // size, 2**30)
    return ga, generations * size, max(1, generations // 1_000_000)
