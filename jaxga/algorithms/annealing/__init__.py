"""`guided_annealing`: the default search of `optimize`."""

from jaxga.algorithms.annealing.factory import guided_annealing

__all__ = ["guided_annealing"]
