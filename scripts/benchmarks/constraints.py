"""What each constraint handling finds and costs in `run`, with GA-SRM and ADS.

    python scripts/benchmarks/constraints.py [gaps] [speed]

It needs the OR-Library files.
"""

import warnings

import jax
import numpy as np
from measuring import CORES, print_header, print_row, run_parts

import jaxga

CLASSES = [f"{m}.{n}" for m in (5, 10, 30) for n in (100, 250, 500)]
TIGHTNESSES = {"00": 0.25, "10": 0.5, "20": 0.75}


def search(problem, handling, runs, evaluations):
    ga = jaxga.ga_srm(problem.with_constraints(handling))
    return jaxga.run(ga, jax.random.key(0), runs=runs, evaluations=evaluations)


def gaps(rounds):
    """Make 4 runs of 200,000 evaluations on one instance of each class and tightness."""
    print_header("m x n", "auto, by tightness", "auto", "repair")
    everything = []
    for name in CLASSES:
        problems = [jaxga.load(f"{name}-{number}") for number in TIGHTNESSES]
        found = [
            [1 - search(p, handling, 4, 200_000).best_values / p.best_known for p in problems]
            for handling in ("auto", "repair")
        ]
        chosen = ", ".join(p.with_constraints("auto").constraints for p in problems)
        print_row(name.replace(".", " x "), chosen, *(f"{np.mean(each):.2%}" for each in found))
        everything.append(found)
    print_row("all", "", *(f"{mean:.2%}" for mean in np.mean(everything, axis=(0, 2, 3))))
    print(f"\n{np.isfinite(everything).sum()} of {np.size(everything)} runs are feasible")


def speed(rounds):
    """Time the handlings in turns, compilation apart."""
    print_header("instance", "Eq. 6, s", "graded, x Eq. 6", "repair, x Eq. 6")
    for name, runs in ("5.100-00", 100), ("30.500-00", 10):
        problem, handlings = jaxga.load(name), ("paper", "graded", "repair")
        with warnings.catch_warnings(action="ignore"):
            takes = np.array(
                [
                    [search(problem, each, runs, 200_000).run_seconds for each in handlings]
                    for _ in range(rounds)
                ]
            )
        ratios = np.median(takes / takes[:, :1], axis=0)[1:]
        print_row(f"{name}, {runs} runs", *(f"{x:.2f}" for x in (np.median(takes[:, 0]), *ratios)))


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", CORES)
    run_parts(__doc__, {"gaps": gaps, "speed": speed})
