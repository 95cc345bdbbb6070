"""The 0/1 multidimensional knapsack problem, in exact arithmetic."""

from jaxga.problems.knapsack.problem import Knapsack

__all__ = ["Knapsack"]
