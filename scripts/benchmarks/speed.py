"""Run jaxga and its peers side by side, each in a process of its own, on the device present.

    python scripts/benchmarks/speed.py [PART ...] [--rounds 3]

It needs the `benchmarks` extra and the OR-Library files.
"""

import json
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
from measuring import CORES, in_process, load, print_header, print_row, run_parts, use_one_core

OURS = ("jaxga ADS", "jaxga ADP")
REPEATED = (*OURS, "evosax")
PYTHON = ("DEAP", "pymoo", "PyGAD")


class Workload(NamedTuple):
    problem: str
    runs: int
    evaluations: int
    tau: float


WORKLOADS = {
    "weing7": Workload("weing7", 100, 200_000, 0.40),
    "sento1": Workload("sento1", 100, 50_000, 0.52),
    "30.500-00": Workload("30.500-00", 100, 10_000, 0.48),
    "weing7-once": Workload("weing7", 1, 200_000, 0.40),
    "nk": Workload("nk", 100, 50_000, 0.48),
}


def measure(name, contender):
    """Run one contender in this process."""
    work = WORKLOADS[name]
    alone = contender in PYTHON or work.runs == 1
    if alone:
        use_one_core()

    import jax
    import jax_contenders
    import python_contenders

    function = (jax_contenders.CONTENDERS | python_contenders.CONTENDERS)[contender]
    compile_seconds, seconds, values = function(load(work.problem), *work[1:])
    found = values[~np.isnan(values)].astype(float)
    on_cpu = contender in PYTHON or jax.default_backend() == "cpu"
    return {
        "rate": len(values) * work.evaluations / seconds,
        "runs": len(values),
        "compile_seconds": compile_seconds,
        "mean": f"{found.mean():,.7g}" if len(found) else "none feasible",
        "feasible": len(found),
        "on": f"{1 if alone else CORES} cpu" if on_cpu else jax.devices()[0].device_kind,
    }


def compare(name, rounds):
    """Print a table for a workload. The close rivals take turns, so that drift hits them alike."""
    work = WORKLOADS[name]
    others = ("plain JAX", *PYTHON) if work.runs > 1 else ("plain JAX",)
    takes = {contender: [] for contender in (*REPEATED, *others)}
    for contender in *REPEATED * rounds, *others:
        call = __file__, "--child", name, contender
        takes[contender].append(in_process(*call, OPENBLAS_NUM_THREADS="1"))

    def median(contender, figure):
        return np.median([take[figure] for take in takes[contender]])

    print(f"\n**{name}**: {work.runs} x {work.evaluations:,} evaluations")
    titles = "evaluations/s", "x evosax", "compile s", "process s", "peak MB", "mean best"
    print_header("contender", "runs", "on", *titles)
    for contender, (take, *_) in takes.items():
        some = f" ({take['feasible']} feasible)" if 0 < take["feasible"] < take["runs"] else ""
        print_row(
            contender,
            take["runs"],
            take["on"],
            f"{median(contender, 'rate'):,.0f}",
            f"{median(contender, 'rate') / median('evosax', 'rate'):.3g}",
            f"{median(contender, 'compile_seconds'):.1f}",
            f"{median(contender, 'process_seconds'):.0f}",
            f"{median(contender, 'megabytes'):.0f}",
            take["mean"] + some,
        )
    for ours in OURS:
        pairs = zip(takes[ours], takes["evosax"], strict=True)
        ratios = [one["rate"] / other["rate"] for one, other in pairs]
        print(f"\n{ours}: {min(ratios):.1f}x to {max(ratios):.1f}x evosax by round", end="")
        for peer in PYTHON if work.runs > 1 else ():
            ratio = median(ours, "rate") / CORES / median(peer, "rate")
            print(f"; {ratio:.0f}x {peer} per core", end="")
    print()


def measure_own_scan(rounds):
    """Time `run` and a user's `vmap` of `scan(ga.step)` in turns, in this process."""
    from jax_contenders import ours, own_scan

    job = load("weing7"), *WORKLOADS["weing7"][1:]
    takes = [(ours("ads", *job)[1], own_scan(*job)[1]) for _ in range(rounds)]
    return {"seconds": np.median(takes, axis=0).tolist()}


def own_scan(rounds):
    call = __file__, "--child", "own-scan", rounds
    run, own = in_process(*call, JAX_NUM_CPU_DEVICES="1")["seconds"]
    print_header("Weing 7, one device", "seconds", "x run")
    print_row("`jaxga.run`", f"{run:.2f}", 1)
    print_row("own scan", f"{own:.2f}", f"{own / run:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        name, argument = sys.argv[2:]
        found = measure(name, argument) if name in WORKLOADS else measure_own_scan(int(argument))
        print(json.dumps(found))
    else:
        parts = {name: partial(compare, name) for name in WORKLOADS}
        run_parts(__doc__, parts | {"own-scan": own_scan}, rounds=3)
