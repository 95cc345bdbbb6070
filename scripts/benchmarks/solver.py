"""Measure `jaxga.solve` on the OR-Library instances. It uses the cores that it is given.

    python scripts/benchmarks/solver.py peers   # against HiGHS and CP-SAT on 27 instances
    python scripts/benchmarks/solver.py all     # all 270 of Chu and Beasley's, by class
    python scripts/benchmarks/solver.py small   # the 55 of mknap1 and mknap2
    python scripts/benchmarks/solver.py srm     # with and without SRM, at equal evaluations

Best known values are read only to score an answer.
"""

import argparse
import math
import sys
import time
from collections import defaultdict

import jax
import numpy as np
from measuring import CORES, highs, print_header, print_row

import jaxga
from jaxga.io.catalogue import entries
from jaxga.problems.instance import Instance
from jaxga.solver import islands
from jaxga.solver.search import Search

CHU_BEASLEY = [entry for entry in entries().values() if entry.chu_beasley_1998]


def ours(problem, seconds):
    jax.clear_caches()  # every instance pays for its own compilation
    return jaxga.solve(problem, time_limit=seconds).value


def cp_sat(problem, seconds):
    from ortools.sat.python import cp_model

    model, (table, capacities) = cp_model.CpModel(), problem.integers
    chosen = [model.new_bool_var(f"x{item}") for item in range(problem.num_bits)]
    profit, *loads = (cp_model.LinearExpr.weighted_sum(chosen, row.tolist()) for row in table)
    for load, capacity in zip(loads, capacities.tolist(), strict=True):
        model.add(load <= capacity)
    model.maximize(profit)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, CORES
    solver.solve(model)
    return problem.confirm(np.array([[solver.value(item) for item in chosen]], bool), None)[0]


def gap(entry, value):
    return 100 * (1 - value / entry.best_known)


def by_class(chosen, solvers):
    """Score each solver on each entry, and print mean gaps and best known values reached."""
    gaps = defaultdict(list)
    for entry in chosen:
        row = [gap(entry, solver(entry)) for solver in solvers.values()]
        print(entry.name, *(f"{value:.4f}" for value in row), file=sys.stderr, flush=True)
        gaps[f"{entry.m} x {entry.n}"].append(row)
    gaps["all"] = [row for rows in gaps.values() for row in rows]
    print(f"Mean gap, and best known values reached; {CORES} core(s)")
    print_header("m x n", *solvers)
    for name, rows in gaps.items():
        cells = (f"{column.mean():.4f}% ({(column <= 0).sum()})" for column in np.array(rows).T)
        print_row(name, *cells)


def scored(solver, seconds):
    def score(entry):
        return solver(jaxga.load(entry.name), seconds)

    return score


def peers(seconds=10):
    solvers = {"jaxga": ours, "HiGHS": lambda *both: highs(*both)[0], "CP-SAT": cp_sat}
    chosen = [entry for entry in CHU_BEASLEY if entry.name.endswith(("-00", "-10", "-20"))]
    by_class(chosen, {name: scored(solver, seconds) for name, solver in solvers.items()})


def everything(seconds=10):
    def solve(entry):
        return jaxga.solve(jaxga.load(entry.name), time_limit=seconds).value

    by_class(CHU_BEASLEY, {"jaxga": solve, "1998 GA": lambda entry: entry.chu_beasley_1998})


def small(seconds=5):
    chosen = [entry for entry in entries().values() if entry.file in ("mknap1.txt", "mknap2.txt")]
    problems = [jaxga.load(entry.name) for entry in chosen]
    reached, proven = 0, []
    for problem in problems:
        jax.clear_caches()
        solution = jaxga.solve(problem, time_limit=seconds)
        reached += solution.value == problem.best_known
        proven += [solution.seconds] if solution.optimal else []
    print(
        f"jaxga: {reached} of {len(problems)} optima, {len(proven)} proven in {sum(proven):.1f} s"
    )
    began = time.monotonic()
    reached = sum(highs(each, seconds)[0] == each.best_known for each in problems)
    print(f"HiGHS: {reached} optima in {time.monotonic() - began:.1f} s together")


def with_srm(core):
    return jaxga.ga_srm(core, "ads", **islands.settings(core))


def srm(evaluations=1_000_000):
    def using(algorithm):
        def score(entry):
            instance, random = Instance(*jaxga.load(entry.name).integers), np.random.default_rng(0)
            search = Search(
                instance, algorithm, random, lambda: math.inf, evaluations, lambda: None
            )
            search.run(jax.devices())
            return instance.value

        return score

    chosen = [entry for entry in CHU_BEASLEY if entry.name.endswith(("-05", "-15", "-25"))]
    by_class(chosen, {"CM alone": using(islands.core_ga), "CM and SRM": using(with_srm)})


if __name__ == "__main__":
    parts = {"peers": peers, "all": everything, "small": small, "srm": srm}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    jax.config.update("jax_num_cpu_devices", CORES)
    parts[parser.parse_args().part]()
