from . import operators
from . import sklearn as sklearn
from ._version import __version__
from .algorithms.base import Algorithm
from .algorithms.baselines import khuri_ga, varying_mutation_ga
from .algorithms.custom import custom_algorithm
from .algorithms.factories import canonical_ga, ga_srm, mu_lambda_ga
from .algorithms.ga import GA
from .algorithms.gomea import gomea
from .algorithms.one_parent import one_plus_lambda_ea, rls
from .algorithms.state import Info, Offspring, State
from .algorithms.switching import switch
from .algorithms.umda import umda
from .io.loading import load
from .problems.binary import binary_problem
from .problems.generator import random_knapsack
from .problems.knapsack import Knapsack
from .problems.landscapes import nk_landscape, onemax, trap
from .problems.pbo.suite import pbo
from .problems.python import python_problem
from .runs.configuring import configure
from .runs.driver import run
from .runs.optimize import optimize
from .runs.result import Result, load_result
from .runs.statistics import compare
from .solver.solution import Solution
from .solver.solving import solve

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
    "configure",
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
