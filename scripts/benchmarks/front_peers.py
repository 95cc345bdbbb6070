"""NSGA-II of pymoo and genoxide on a knapsack, with the operators that `fronts.py` gives jaxga's.

Each returns the values of the feasible members of its last population.
"""

import numpy as np


def batched(knapsack):
    """Return a function from genomes to their profits and their sums of relative overfills."""
    k, limits = knapsack.num_objectives, np.float32(knapsack.capacities)
    table = np.vstack([knapsack.profits, knapsack.weights]).T.astype(np.float32)

    def evaluate(genomes):
        sums = genomes.view(np.uint8).astype(np.float32) @ table
        return sums[:, :k], ((sums[:, k:] - limits).clip(0) / limits).sum(axis=1)

    return evaluate


def by_pymoo(knapsack, evaluations, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ux import UX
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    evaluate, n = batched(knapsack), knapsack.num_bits

    class Knapsack(Problem):
        def _evaluate(self, genomes, out):
            profits, out["G"] = evaluate(genomes.astype(bool))
            out["F"] = -profits

    algorithm = NSGA2(
        100,
        sampling=BinaryRandomSampling(),
        crossover=UX(prob=0.9),
        mutation=BitflipMutation(prob=1, prob_var=1 / n),
        eliminate_duplicates=False,
    )
    problem = Knapsack(n_var=n, n_obj=knapsack.num_objectives, n_ieq_constr=1, vtype=bool)
    return -minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).F


def by_genoxide(knapsack, evaluations, seed):
    import genoxide as gx

    algorithm = gx.Nsga2(
        gx.Binary(knapsack.num_bits),
        objectives=["maximize"] * knapsack.num_objectives,
        population_size=100,
        crossover=gx.UniformCrossover(),
        mutation=gx.BitFlip(rate=1 / knapsack.num_bits),
        seed=seed,
    )
    result = algorithm.run(batched(knapsack), batch=True, evaluations=evaluations)
    return np.asarray(result.front_objectives, float)


SEARCHES = {"genoxide": by_genoxide, "pymoo": by_pymoo}
