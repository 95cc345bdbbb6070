"""The Python libraries of the speed benchmark: one run on one core, 100 children a generation.

Each evaluates a whole population in one NumPy call, and uses binary tournaments, one-point
crossover and bit flips at 1/n. pymoo's GA is (100 + 100); the others replace all parents.
"""

import random
import time
from functools import partial

import numpy as np

import jaxga

SIZE = 100


class Fitness:
    """A problem in NumPy, which counts its evaluations and keeps the best feasible value."""

    def __init__(self, problem):
        self.problem, self.count, self.best, self.graded = problem, 0, np.nan, None
        if isinstance(problem, jaxga.Knapsack):
            self.table = np.vstack([problem.profits, problem.weights]).T.astype(np.float32)
            self.capacities = problem.capacities
            self.graded = problem._handling

    def first_genomes(self):
        """Start as jaxga does: from coins, thinned out under the graded penalty."""
        kept = self.graded.kept if self.graded else 1
        return np.random.default_rng(0).random((SIZE, self.problem.num_bits)) < kept / 2

    def __call__(self, genomes):
        genomes = np.asarray(genomes)
        if isinstance(self.problem, jaxga.Knapsack):
            sums = genomes.astype(np.float32) @ self.table
            values, excess = sums[:, 0], sums[:, 1:] - self.capacities
            overfilled = (excess > 0).sum(axis=1)
            if self.graded:
                penalty = excess.clip(min=0) @ (self.graded.rates[0] * self.graded.step)
            else:
                penalty = overfilled * self.table[:, 0].max()
            fitness, values = values - penalty, values[overfilled == 0]
        else:
            table, n = self.problem.data, self.problem.num_bits
            places = range(table.shape[1].bit_length() - 1)
            entries = sum(np.roll(genomes, -k, axis=1).astype(int) << k for k in places)
            fitness = values = table[np.arange(n), entries].mean(axis=1) / 2 ** (
                31 - n.bit_length()
            )
        self.count += len(genomes)
        self.best = np.fmax.reduce(values, initial=self.best)
        return fitness


def deap(fitness, n, generations):
    from deap import base, creator, tools

    if not hasattr(creator, "Genome"):
        creator.create("Score", base.Fitness, weights=(1.0,))
        creator.create("Genome", bytearray, fitness=creator.Score)
    yield
    random.seed(0)
    genomes = [creator.Genome(row.tobytes()) for row in fitness.first_genomes()]
    for _ in range(generations):
        bits = np.frombuffer(b"".join(genomes), np.uint8).reshape(SIZE, n)
        for genome, value in zip(genomes, fitness(bits).tolist(), strict=True):
            genome.fitness.values = (value,)
        genomes = [creator.Genome(parent) for parent in tools.selTournament(genomes, SIZE, 2)]
        for pair in zip(genomes[::2], genomes[1::2], strict=True):
            tools.cxOnePoint(*pair)
        for genome in genomes:
            tools.mutFlipBit(genome, 1 / n)


def pymoo(fitness, n, generations):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.pntx import SinglePointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.optimize import minimize

    class Bits(Problem):
        def _evaluate(self, genomes, out, *_, **__):
            out["F"] = -fitness(genomes)

    yield
    parts = {"crossover": SinglePointCrossover(), "mutation": BitflipMutation(prob_var=1 / n)}
    ga = GA(SIZE, sampling=fitness.first_genomes(), eliminate_duplicates=False, **parts)
    minimize(Bits(n_var=n, n_obj=1, xl=0, xu=1, vtype=bool), ga, ("n_gen", generations), seed=0)


def pygad(fitness, n, generations):
    import pygad

    yield
    numbers = np.random.default_rng(0)
    pygad.GA(
        num_generations=generations - 1,
        num_parents_mating=SIZE,
        initial_population=fitness.first_genomes().astype(int),
        gene_type=np.int8,
        fitness_func=lambda ga, genomes, indexes: fitness(genomes),
        fitness_batch_size=SIZE,
        parent_selection_type="tournament",
        K_tournament=2,
        keep_parents=0,
        keep_elitism=0,
        # Its own mutation loops over genes in Python, and is several times slower.
        mutation_type=lambda genomes, ga: genomes ^ (numbers.random(genomes.shape) < 1 / n),
        random_seed=0,
        suppress_warnings=True,
    ).run()


def timed(library, problem, runs, evaluations, tau):
    """Time one run. A library yields once its imports are done."""
    fitness = Fitness(problem)
    steps = library(fitness, problem.num_bits, evaluations // SIZE)
    next(steps)
    began = time.perf_counter()
    next(steps, None)
    return 0, (time.perf_counter() - began) * evaluations / fitness.count, np.array([fitness.best])


CONTENDERS = {
    "DEAP": partial(timed, deap),
    "pymoo": partial(timed, pymoo),
    "PyGAD": partial(timed, pygad),
}
