"""The best few distinct feasible solutions that a run has evaluated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga._jax.arrays import join, take
from jaxga.core.problem import Evaluation


class Top(NamedTuple):
    """Solutions, the best first. Of equals, the earlier comes first."""

    solutions: Array
    values: Array
    found: Array
    """bool[keep]: which rows hold a solution."""
    merit: tuple[Array, ...]

    @classmethod
    def empty(cls, keep: int, genomes: Array, evaluation: Evaluation) -> "Top":
        """Make room for `keep` solutions like the given ones."""
        like = cls(genomes, evaluation.value, evaluation.feasible, evaluation.merit)
        return jax.tree.map(lambda rows: jnp.zeros((keep, *rows.shape[1:]), rows.dtype), like)

    def merge(self, genomes: Array, evaluation: Evaluation) -> "Top":
        """Take in some evaluated genomes. Of a repeat, the best value counts."""
        pool = join(self, Top(genomes, evaluation.value, evaluation.feasible, evaluation.merit))
        age = -jnp.arange(len(pool.found), dtype=jnp.int32)
        best_first = jnp.lexsort((age, *pool.merit[::-1], pool.found))[::-1]
        wanted = take(pool.found, best_first) & ~_repeats(pool.solutions, best_first)
        places = jnp.argsort(~wanted, stable=True)[: len(self.found)]
        kept = jax.tree.map(lambda rows: take(rows, take(best_first, places)), pool)
        return kept._replace(found=take(wanted, places))


def _repeats(genomes: Array, order: Array) -> Array:
    """Mark each row of `genomes[order]` that equals an earlier one.

    Rows are grouped by 64 bits of hash, where `survival.repeats` can do with 22, and then compared.
    """
    salts = np.random.RandomState(0).randint(0, 2**32, (2, 1, genomes.shape[1]), dtype=np.uint32)
    hashes = [jnp.where(genomes, salt, 0).sum(axis=1, dtype=jnp.uint32) for salt in salts]
    grouped = jnp.lexsort([take(each, order) for each in hashes])
    rows = take(genomes, take(order, grouped))
    return jnp.zeros(len(order), bool).at[grouped[1:]].set((rows[1:] == rows[:-1]).all(axis=1))
