"""Order 20 jobs on 5 machines so that the last ends soonest: Taillard's first flow shop.

The instance is made by the generator and seed in E. Taillard, "Benchmarks for basic scheduling
problems", European Journal of Operational Research 64, 1993. `--quick` makes fewer runs.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxga

JOBS, MACHINES, SEED, OPTIMUM = 20, 5, 873654221, 1278
RUNS, EVALUATIONS = (2, 5_000) if "--quick" in sys.argv else (20, 200_000)


def taillard_times(seed):
    """Return [jobs, machines] times from 1 to 99, drawn by Lehmer's generator."""
    modulus = 2**31 - 1
    draws = [seed := seed * 16807 % modulus for _ in range(JOBS * MACHINES)]
    return 1 + (99 * np.reshape(draws, (MACHINES, JOBS)).T // modulus).astype(np.int32)


def makespan(variables, times):
    def add_job(free_at, own):
        """On each machine, a job starts when it has left the one before, and this one is free."""
        ends = [free_at[0] + own[0]]
        for machine in range(1, MACHINES):
            ends.append(jnp.maximum(ends[-1], free_at[machine]) + own[machine])
        return jnp.stack(ends), None

    return jax.lax.scan(add_job, jnp.zeros(MACHINES, jnp.int32), times[variables["order"]])[0][-1]


space = jaxga.Space(order=jaxga.Permutation(JOBS))
problem = jaxga.binary_problem(makespan, space, minimize=True, data=taillard_times(SEED))
result = jaxga.run(jaxga.ga_srm(problem), jax.random.key(0), runs=RUNS, evaluations=EVALUATIONS)
best, mean = result.summary().best_run, result.best_values.mean()
print(f"mean makespan {mean:.1f}, {mean / OPTIMUM - 1:.2%} above the optimum of {OPTIMUM}")
print(f"best {result.best_values[best]:.0f}:", space.decode(result.best_solutions[best])["order"])
