"""Plain Python fitness functions: speed beside the peers, workers, memory, start-up and quality.

    python scripts/benchmarks/python_functions.py [PART ...]

`peers` needs the `benchmarks` extra.
"""

import sys
import time
from functools import partial

import jax
import numpy as np
import psutil
import python_contenders
from measuring import in_process, print_header, print_row, run_parts
from scipy import stats

import jaxga
from jaxga.blackbox.optimize import default_ga

KEY = jax.random.key(0)
N = 100
OPTIMIZE = "import jaxga; jaxga.optimize(lambda bits: (bits[1:] != bits[:-1]).sum(), 30)"


def peers(rounds):
    """Runs of 50,000 evaluations on one knapsack, whose fitness all get as the same function."""
    knapsack, budget = jaxga.random_knapsack(N, 2, tightness=0.8), 50_000

    def ours(runs, cache):
        fitness = python_contenders.Fitness(knapsack)
        ga = jaxga.ga_srm(jaxga.python_problem(fitness, N, batch=True, cache=cache))
        return jaxga.run(ga, KEY, runs=runs, evaluations=budget).run_seconds / runs

    contenders = {
        f"jaxga, runs={runs}, cache={cache}": partial(ours, runs, cache)
        for runs in (1, 10, 100)
        for cache in (True, False)
    }
    for name, peer in python_contenders.CONTENDERS.items():
        contenders[name] = lambda peer=peer: peer(knapsack, 1, budget, None)[1]
    seconds = np.median([[each() for each in contenders.values()] for _ in range(rounds)], axis=0)
    print_header("contender", "evaluations/s", "x the fastest peer")
    for name, own in zip(contenders, seconds, strict=True):
        print_row(name, f"{budget / own:,.0f}", f"{seconds[-3:].min() / own:.1f}")


def busy(bits):
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return bits.sum()


def workers(rounds):
    """550 calls of 20 ms. The first round also starts the workers."""

    def seconds(count):
        ga = jaxga.ga_srm(jaxga.python_problem(busy, N, workers=count, cache=False))
        return jaxga.run(ga, KEY, runs=1, evaluations=500).run_seconds

    takes = np.array([(seconds(1), seconds(2)) for _ in range(rounds)])
    print("\nTwo workers against one:", ", ".join(f"{x:.2f}x" for x in takes[:, 0] / takes[:, 1]))


def memory(rounds):
    """Resident memory as a job goes on, on a fitness so flat that few genomes repeat."""
    problem = jaxga.python_problem(lambda genomes: np.zeros(len(genomes)), N, batch=True)
    sizes = {}

    def note(done, total):
        sizes[-(-5 * done // total)] = psutil.Process().memory_info().rss / 1e6

    result = jaxga.run(jaxga.ga_srm(problem), KEY, runs=10, evaluations=500_000, progress=note)
    print_header("million evaluations", "MB")
    for millions, size in sizes.items():
        print_row(millions, f"{size:.0f}")
    print(f"\n{result.calls:,} calls")


def start_up(rounds):
    """A whole process with no compilation cache."""
    calls = "import jax.numpy as j; j.zeros(1)", OPTIMIZE
    takes = [[in_process("-c", call)["process_seconds"] for call in calls] for _ in range(rounds)]
    bare, whole = np.median(takes, axis=0)
    versions = f"Python {sys.version.split()[0]}, jax {jax.__version__}"
    print(
        f"\n{versions}: importing JAX {bare:.1f} s, `optimize` {whole:.1f} s, {whole / bare:.1f}x"
    )


def few_ones(rounds):
    """The best 4 of 3,000 linear gains in 50,000 evaluations, over 10 seeds."""
    print_header("gains", "algorithm", "mean gap", "worst gap")
    for kind in "normal", "lognormal":
        gains = getattr(np.random.default_rng(0), kind)(size=3000)
        problem = jaxga.python_problem(lambda x, g=gains: x @ g, 3000, batch=True, num_ones=4)
        for name, ga in (
            ("`optimize`'s", default_ga(problem, 50_000)),
            ("GA-SRM", jaxga.ga_srm(problem)),
        ):
            values = jaxga.run(ga, KEY, runs=10, evaluations=50_000).best_values
            gaps = (1 - values / np.sort(gains)[-4:].sum()).round(9) + 0
            print_row(kind, name, f"{gaps.mean():.2%}", f"{gaps.max():.2%}")


def functions(seed):
    """Return batched functions of N bits, each of another kind."""
    random = np.random.default_rng(seed)
    gains, clauses = random.lognormal(size=N), random.integers(0, N, (430, 3))
    signs, edges = random.random((430, 3)) < 0.5, random.integers(0, N, (2, 300))
    design = random.normal(size=(N, 60)) + random.normal(size=60)
    target = design[random.random(N) < 0.2].sum(axis=0)
    knapsack = jaxga.random_knapsack(N, 5, seed=seed)
    prices = 2 * knapsack.profits.sum() / knapsack.weights.sum()

    def packing(x):
        excess = (x @ knapsack.weights.T - knapsack.capacities).clip(min=0)
        return x @ knapsack.profits - prices * excess.sum(axis=1)

    return {
        "linear": lambda x: x @ gains,
        "knapsack": packing,
        "3-SAT": lambda x: (x[:, clauses] == signs).any(axis=2).sum(axis=1),
        "max cut": lambda x: (x[:, edges[0]] != x[:, edges[1]]).sum(axis=1),
        "least squares": lambda x: -((x @ design - target) ** 2).sum(axis=1),
        "NK": python_contenders.Fitness(jaxga.nk_landscape(N, 4, seed=seed)),
    }


def elitist(size, problem, budget):
    parts = {"selection": "tournament", "crossover": "uniform", "crossover_rate": 1}
    parts["mutation_rate"] = 2 / N
    sizes = {"num_parents": size, "num_offspring": size}
    return jaxga.mu_lambda_ga(problem, **sizes, **parts, elitist=True, unique=True)


CANDIDATES = {
    "`optimize`'s": default_ga,
    **{f"the same at ({size}+{size})": partial(elitist, size) for size in (4, 16, 128)},
    "GA-SRM, ADS": lambda problem, budget: jaxga.ga_srm(problem),
    "GA(50,100)": lambda problem, budget: jaxga.mu_lambda_ga(problem),
}


def algorithms(rounds, seed=1):
    """Each algorithm's mean rank, from 1, over six functions at 20 runs each."""
    budgets, ranks = (500, 3000, 20_000), []
    for budget in budgets:
        means = [
            [
                jaxga.run(
                    ga := make(problem, budget), KEY, runs=20, evaluations=budget - ga.num_parents
                ).best_values.mean()
                for make in CANDIDATES.values()
            ]
            for function in functions(seed).values()
            for problem in [jaxga.python_problem(function, N, batch=True, cache=False)]
        ]
        ranks.append(stats.rankdata(-np.round(means, 9), axis=1).mean(axis=0))
    print_header("mean rank", *(f"{budget:,} evaluations" for budget in budgets))
    for name, row in zip(CANDIDATES, np.transpose(ranks), strict=True):
        print_row(name, *(f"{rank:.1f}" for rank in row))


if __name__ == "__main__":
    parts = peers, workers, memory, start_up, few_ones, algorithms
    run_parts(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
