"""Speed by default: in a user's scan, without set-up, on long genomes, and the first time.

    python scripts/benchmarks/defaults.py [ratios] [c] [a100]

`ratios` has a column for this checkout and one for the last release. `JAXGA_NEWEST` may name the
Python of an environment with another JAX, which then gets two more. The two sides of a ratio take
turns, and each has its least time; the first round only compiles.

It needs a git clone, the OR-Library files and the `benchmarks` extra. `c` needs a C compiler, and
`a100` needs `JAXGA_CUDA` to name the Python of the environment that docs/accelerators.md describes.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import waiting
from measuring import ROOT, load, print_header, print_row, released, run_parts

HERE = Path(__file__).parent
PYTHONS = [sys.executable, *filter(None, [os.environ.get("JAXGA_NEWEST")])]
WEING7 = "weing7 100 400"


@contextlib.contextmanager
def process(*command, **settings):
    """Yield a function that sends a line, and returns the first number of the answer."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | settings, **pipes) as child:

        def ask(line):
            print(line, file=child.stdin, flush=True)
            return float(child.stdout.readline().split()[0])

        yield ask
        child.stdin.close()


@contextlib.contextmanager
def cases(python, source, *flags):
    with tempfile.TemporaryDirectory() as cache:
        settings = {"PYTHONPATH": str(source), "JAXGA_CACHE": cache}
        with process(python, "-P", HERE / "default_cases.py", *flags, **settings) as ask:
            yield ask


def ratio(rounds, *sides):
    times = [[ask(line) for ask, line in sides] for _ in range(1 + rounds)]
    first, second = np.min(times[1:], axis=0)
    return f"{first / second:.2f}"


def first_process(python, source, rounds):
    def take(seed):
        with tempfile.TemporaryDirectory() as cache:
            job = "run", "weing7", "--runs", 100, "--json", "--seed", seed
            ours = waiting.command(source, *job, python=python, JAXGA_CACHE=cache)
        return [x["process_seconds"] for x in (ours, waiting.genoxide("weing7", 100, 200_000))]

    ours, theirs = np.min([take(seed) for seed in range(rounds)], axis=0)
    return f"{ours / theirs:.2f}"


def column(python, source, release, rounds):
    with cases(python, source) as plain:
        with cases(sys.executable, source) as own:
            scan = f"scan {WEING7}"
            yield "A user's scan, against the first JAX", ratio(rounds, (plain, scan), (own, scan))
        with cases(python, source, "configure") as configured:
            sides = ((ask, f"run {WEING7}") for ask in (plain, configured))
            yield "`run` without `configure()`, against with it", ratio(rounds, *sides)
        for title, *lines in (
            ("`run` against a scan, 100,000 bits", "run 100000 2 40", "scan 100000 2 40"),
            ("`run` against a scan, 1,000,000 bits", "run 1000000 2 4", "scan 1000000 2 4"),
            ("100,000 bits against 10,000", "search 100000 2 200", "search 10000 2 200"),
            (
                "`num_ones` at 100,000 bits, against none",
                "search 100000/1000 2 40",
                "search 100000 2 40",
            ),
        ):
            yield title, ratio(min(rounds, 2), *((plain, line) for line in lines))
    yield "The main job as a first process, against genoxide", first_process(python, source, rounds)
    if source != release:
        with cases(python, source, "one-core") as new, cases(python, release, "one-core") as old:
            for title, line in (
                ("Weing 7", f"search {WEING7}"),
                ("A (1+1) EA", "search 1+1 100 20000"),
            ):
                yield (
                    f"{title} on one core, against the release",
                    ratio(rounds, (new, line), (old, line)),
                )


def ratios(rounds):
    columns, version = {}, "import jax; print('jax', jax.__version__, end='')"
    with released() as release:
        for python in PYTHONS:
            title = subprocess.check_output([python, "-c", version], text=True)
            for name, source in ("this checkout", ROOT), ("last release", release):
                columns[f"{title}, {name}"] = dict(column(python, source, release, rounds))
    print_header("Time", *columns)
    for row in next(iter(columns.values())):
        print_row(row, *(each.get(row, 1) for each in columns.values()))


def in_c(rounds):
    problem = load("weing7")
    numbers = [105, 2, *problem.profits, *problem.weights.ravel(), *problem.capacities]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "packed")
        flags = "-O3", "-march=native", "-ffast-math"
        subprocess.run(["cc", *flags, HERE / "packed.c", "-o", program, "-lm"], check=True)
        with process(program) as c, cases(sys.executable, ROOT, "one-core") as ours:
            c(" ".join(f"{number:.0f}" for number in numbers) + " 1 1")
            found = ratio(rounds, (c, "100 2000"), (ours, "search weing7 100 2000"))
    print(f"\nC on packed bits takes {found} of the time of `run` on Weing 7, on one core")


def a100(rounds):
    if "JAXGA_CUDA" not in os.environ:
        sys.exit("set JAXGA_CUDA to compile for an A100")
    script = ROOT / "scripts/check_accelerators.py", "cuda", "--only", "srm-ads | 2 x 105"
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([os.environ["JAXGA_CUDA"], *script], env=settings, check=True)


if __name__ == "__main__":
    run_parts(__doc__, {"ratios": ratios, "c": in_c, "a100": a100})
