"""The jobs that `defaults.py` times. Each line on stdin names one, and gets its seconds back.

It uses only what the last release has too.
"""

import functools
import os
import sys
import time

if "one-core" in sys.argv:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import jax

import jaxga

if "configure" in sys.argv:
    jaxga.configure(os.environ["JAXGA_CACHE"])


def algorithm(name):
    if name == "weing7":
        return jaxga.ga_srm(jaxga.load(name))
    if name == "1+1":
        return jaxga.one_plus_lambda_ea(jaxga.onemax(100))
    bits, _, ones = name.partition("/")
    count = int(ones) if ones else None
    return jaxga.ga_srm(
        jaxga.binary_problem(lambda x: (x[1:] != x[:-1]).sum(), int(bits), num_ones=count)
    )


@functools.cache
def job(way, name, runs, generations):
    ga, runs, generations = algorithm(name), int(runs), int(generations)

    def one_run(key):
        keys = jax.random.split(key, generations + 1)
        return jax.lax.scan(ga.step, ga.init(keys[0]), keys[1:])[0].best_value

    scan, keys = jax.jit(jax.vmap(one_run)), jax.random.split(jax.random.key(0), runs)
    if way == "scan":
        return lambda: scan(keys).block_until_ready()
    return lambda: jaxga.run(ga, keys[0], runs=runs, evaluations=generations * ga.num_offspring)


for line in sys.stdin:
    call, began = job(*line.split()), time.perf_counter()
    result = call()
    # A whole call of `run` also checks the function, which would hide how the search grows.
    seconds = result.run_seconds if line.startswith("search") else time.perf_counter() - began
    print(seconds, flush=True)
