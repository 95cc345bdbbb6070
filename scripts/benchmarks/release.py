"""This checkout beside the last release, in turns. It needs a git clone and the OR-Library files.

python scripts/benchmarks/release.py [main-job] [repeat] [solver]
"""

import numpy as np
from measuring import ROOT, in_process, print_header, print_row, released, run_parts

MAIN_JOB = "-m", "jaxga", "run", "weing7", "--runs", 100, "--json"
REPEAT = """
import json, time
import jax, jax.numpy as jnp, numpy as np
import jaxga

gains = np.arange(100, dtype=np.float32)
fitness_fn = lambda bits: jnp.where(bits, gains, 0).sum()
times = []
for seed in range(21):
    began = time.perf_counter()
    ga = jaxga.ga_srm(jaxga.binary_problem(fitness_fn, 100))
    jaxga.run(ga, jax.random.key(seed), runs=4, evaluations=1000)
    times.append(time.perf_counter() - began)
print(json.dumps({"milliseconds": 1000 * np.median(times[1:])}))
"""
SOLVE = """
import json, sys, jaxga
problem = jaxga.load(sys.argv[1])
print(json.dumps({"gap": 100 * (1 - jaxga.solve(problem).value / problem.best_known)}))
"""
HARD = [
    f"{size}-{number}" for size in ("10.500", "30.250", "30.500") for number in ("00", "10", "20")
]


def side_by_side(title, call, figures, rounds):
    with released() as release:
        takes = [
            [in_process("-P", *call, PYTHONPATH=str(source)) for source in (release, ROOT)]
            for _ in range(rounds)
        ]
    print_header(title, "release", "this checkout", "ratio")
    for figure in figures:
        old, new = np.median([[take[figure] for take in pair] for pair in takes], axis=0)
        print_row(figure.replace("_", " "), f"{old:.2f}", f"{new:.2f}", f"{new / old:.2f}")


def main_job(rounds):
    """Time `jaxga run weing7`. All rounds but the first find their programs in the cache."""
    side_by_side("Weing 7", MAIN_JOB, ("run_seconds", "process_seconds", "megabytes"), rounds)


def repeat(rounds):
    """Time building an unchanged problem again, and running it for ten generations."""
    side_by_side("repeated `run`", ("-c", REPEAT), ("milliseconds",), rounds)


def solver(rounds):
    """Solve nine untuned instances of the three classes that hold nearly all of the gap, once."""
    print_header("gap at 10 s, %", "release", "this checkout")
    with released() as release:
        gaps = [
            [in_process("-P", "-c", SOLVE, name, PYTHONPATH=str(x))["gap"] for x in (release, ROOT)]
            for name in HARD
        ]
    for name, row in zip([*HARD, "mean"], [*gaps, np.mean(gaps, axis=0)], strict=True):
        print_row(name, *(f"{gap:.4f}" for gap in row))


if __name__ == "__main__":
    run_parts(__doc__, {"main-job": main_job, "repeat": repeat, "solver": solver})
