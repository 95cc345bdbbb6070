"""Islands beside one long run, and beside the best of as many independent runs.

    python scripts/benchmarks/islands.py

All have the same evaluations. The knapsacks need the OR-Library files.
"""

import jax
import numpy as np
from measuring import load, print_header, print_row

import jaxga
from jaxga.results.statistics import holm, rank_test

SEEDS, ISLANDS, EVALUATIONS = 30, 16, 800_000


def compare(name, problem):
    ga, keys = jaxga.ga_srm(problem), jax.random.split(jax.random.key(0), 3)

    def best(algorithm, key, runs, share=1):
        budget = EVALUATIONS // share - algorithm.num_parents
        return jaxga.run(algorithm, key, runs=runs, evaluations=budget).best_values

    ring = best(jaxga.islands(ga, ISLANDS), keys[0], SEEDS)
    apart = np.nanmax(best(ga, keys[1], SEEDS * ISLANDS, ISLANDS).reshape(SEEDS, -1), axis=1)
    long = best(ga, keys[2], SEEDS)
    places = 5 if ring.mean() < 1 else 0
    p_values = holm([rank_test(ring, other)[1] for other in (apart, long)])
    others = (
        f"{x.mean():,.{places}f} (p = {p:.1g})"
        for x, p in zip((apart, long), p_values, strict=True)
    )
    print_row(name, f"{ring.mean():,.{places}f}", *others)


if __name__ == "__main__":
    jaxga.configure()
    print_header("mean best", "islands", f"best of {ISLANDS} independent runs", "one long run")
    compare("NK, 96 bits, K = 4, adjacent", load("nk"))
    compare("NK, 96 bits, K = 4, random", jaxga.nk_landscape(96, 4, neighbours="random", seed=1))
    for instance in "10.250-00", "5.100-10", "30.500-20":
        compare(instance, load(instance))
