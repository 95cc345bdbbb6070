"""Eight values of tau by 100 seeds, as one compiled program. `--quick` takes 4 seeds."""

import sys

import jax
import jax.numpy as jnp

import jaxga

RUNS = 4 if "--quick" in sys.argv else 100

problem = jaxga.load("gen-10x30")
taus = jnp.linspace(0.2, 0.76, 8)


def search(tau):
    return jaxga.run(jaxga.ga_srm(problem, tau=tau), jax.random.key(0), runs=RUNS, evaluations=5000)


swept = jax.jit(jax.vmap(search))(taus)
for tau, values in zip(taus, swept.best_values, strict=True):
    print(f"tau {tau:.2f}: mean {values.mean():,.1f}, {(values == problem.best_known).sum()} hits")
