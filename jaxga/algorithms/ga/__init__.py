"""The one generation step. Every GA is a configuration of it; start with `generation.py`."""

from jaxga.algorithms.ga.algorithm import GA

__all__ = ["GA"]
