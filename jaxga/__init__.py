"""Genetic algorithms on bit strings in JAX, built around GA-SRM."""

import importlib

from jaxga import operators
from jaxga._version import __version__
from jaxga.algorithms.base import Algorithm
from jaxga.algorithms.baselines import khuri_ga, varying_mutation_ga
from jaxga.algorithms.custom import custom_algorithm
from jaxga.algorithms.factories import canonical_ga, ga_srm, mu_lambda_ga
from jaxga.algorithms.ga import GA
from jaxga.algorithms.gomea import gomea
from jaxga.algorithms.one_parent import one_plus_lambda_ea, rls
from jaxga.algorithms.state import Info, Offspring, State
from jaxga.algorithms.switching import switch
from jaxga.algorithms.umda import umda
from jaxga.io.loading import load
from jaxga.problems.binary import binary_problem
from jaxga.problems.generator import random_knapsack
from jaxga.problems.knapsack import Knapsack
from jaxga.problems.landscapes import nk_landscape, onemax, trap
from jaxga.problems.pbo.suite import pbo
from jaxga.problems.python import python_problem
from jaxga.runs.driver import run
from jaxga.runs.optimize import optimize
from jaxga.runs.result import Result, load_result
from jaxga.runs.statistics import compare
from jaxga.solver.solution import Solution
from jaxga.solver.solving import solve

__all__ = [
    "GA",
    "Algorithm",
    "Info",
    "Knapsack",
    "Offspring",
    "Result",
    "Solution",
    "State",
    "__version__",
    "binary_problem",
    "canonical_ga",
    "compare",
    "custom_algorithm",
    "ga_srm",
    "gomea",
    "khuri_ga",
    "load",
    "load_result",
    "mu_lambda_ga",
    "nk_landscape",
    "one_plus_lambda_ea",
    "onemax",
    "operators",
    "optimize",
    "pbo",
    "python_problem",
    "random_knapsack",
    "rls",
    "run",
    "solve",
    "switch",
    "trap",
    "umda",
    "varying_mutation_ga",
]


def __getattr__(name: str) -> object:
    """Load `jaxga.sklearn` on first use, since scikit-learn is optional and slow to import."""
    if name != "sklearn":
        raise AttributeError(f"module 'jaxga' has no attribute {name!r}")
    return importlib.import_module("jaxga.sklearn")
