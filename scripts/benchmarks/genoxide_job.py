"""genoxide on a knapsack: `genoxide_job.py TABLE.npy CORES RUNS EVALUATIONS`. It imports no JAX.

It has a process on each core and 100 children a generation, evaluated by Eq. 6 in one NumPy call.
Its own knapsack in Rust has only one constraint.
"""

import json
import multiprocessing
import sys
import time

import genoxide as gx
import numpy as np

cores, runs, evaluations = map(int, sys.argv[2:])
numbers = np.load(sys.argv[1]).astype(np.float32)
table, capacities = numbers[:, :-1], numbers[1:, -1:]
fines = np.full(len(capacities), table[0].max())


def fitness(genomes):
    sums = table @ genomes.view(np.uint8).astype(np.float32).T
    return sums[0] - fines @ (sums[1:] > capacities)


def one_run(seed):
    ga = gx.Ga(
        gx.Binary(table.shape[1]),
        population_size=100,
        select=gx.Tournament(2),
        crossover=gx.UniformCrossover(),
        mutation=gx.BitFlip(count=1),
        seed=seed,
    )
    return ga.run(fitness, batch=True, evaluations=evaluations).best_fitness


began = time.perf_counter()
with multiprocessing.get_context("fork").Pool(cores) as pool:
    values = pool.map(one_run, range(runs), chunksize=1)
print(json.dumps({"run_seconds": time.perf_counter() - began, "mean": np.mean(values)}))
