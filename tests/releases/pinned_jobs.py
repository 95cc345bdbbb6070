"""Seeded jobs that cover every algorithm, and each option that has a code path of its own.

`python -m tests.releases.pinned_jobs` prints their outcomes as JSON. With commit a89c6f7 they and
those of `third_release_jobs.py` wrote `tests/fixtures/release-0.3/pinned-jax-*.json`, one file for
each version of JAX.
"""

import hashlib
import json
import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxga
from tests.helpers import KEY, annealing

SMALL = {"num_parents": 6, "num_offspring": 14}
METRICS = (
    *("best_value", "best_fitness", "srm_survivors", "gamma", "strength"),
    *("hamming_to_best", "distinct_parents"),
)
RESULT_FIELDS = (
    *("best_values", "best_solutions", "evaluations", "evaluations_to_best"),
    *("evaluations_to_target", "history", "history_evaluations", "top_values", "top_solutions"),
    *("improvement_evaluations", "improvement_values", "stop_reason", "calls"),
)
STATE_FIELDS = (
    *("best_value", "population", "fitness", "strength", "mutation_rates", "generation"),
    *("best_solution", "best_generation", "found"),
)
GAINS = np.random.RandomState(0).randint(-40, 100, 48).astype(np.int32)


def knapsack(items=40, constraints=5, handling="paper"):
    return jaxga.random_knapsack(items, constraints, seed=3).with_constraints(handling)


def billions():
    """Profits that float32 cannot tell apart, in several limbs."""
    small = knapsack()
    profits = (5e9 + small.profits / 100).round(2)
    problem = jaxga.Knapsack(profits, small.weights * 1e7 + 0.01, small.capacities * 1e7)
    return problem.with_constraints("paper")


def gain(bits, gains):
    return jnp.where(bits, gains, 0).sum(dtype=gains.dtype)


def integers(offset=0, **options):
    return jaxga.binary_problem(lambda bits, x: gain(bits, x) + offset, 48, data=GAINS, **options)


def floats(**options):
    return jaxga.binary_problem(gain, 48, data=GAINS.astype(np.float32) / 8, **options)


def noisy():
    def fitness_fn(bits, gains, key):
        return gain(bits, gains) + jax.random.randint(key, (), 0, 50, jnp.int32)

    return jaxga.binary_problem(fitness_fn, 48, data=GAINS, noisy=True)


def constrained():
    return integers(
        feasible_fn=lambda bits, _: ~(bits[0] & bits[1]),
        repair_fn=lambda bits, _: bits.at[5].set(bits[6]),
        minimize=True,
    )


def in_python(bits):
    return 1e9 + (bits @ GAINS) / 128


def own_parts():
    def crossover(key, first, second, share):
        return jnp.where(jax.random.bernoulli(key, share, first.shape), first, second)

    return jaxga.ga_srm(
        integers(),
        mutation=lambda key, genomes, rate: jaxga.operators.flip_bits(key, genomes, rate / 2),
        crossover=Partial(crossover, share=np.float32(0.7)),
        cm_mutation=lambda key, genomes, rate: jaxga.operators.flip_segment(key, genomes, 2),
        scaling=lambda fitness: fitness - fitness.min(),
        selection=lambda key, weights, count: jaxga.operators.Tournament(3)(key, weights, count),
        schedule=lambda strength, gamma, generation: strength / 2 + 0.01,
        rate_schedule=lambda key, rates, generation: rates,
        **SMALL,
    )


def fields(thing, names):
    return {name: getattr(thing, name) for name in names}


def of_result(result):
    beside = "python_function", "device", "versions", "seeds"
    settings = {k: v for k, v in result.settings.items() if k not in beside}
    return fields(result, RESULT_FIELDS) | {"settings": json.dumps(settings, sort_keys=True)}


def run(ga, generations=40, **options):
    evaluations = generations * ga.num_offspring
    return of_result(jaxga.run(ga, KEY, runs=3, evaluations=evaluations, **options))


def within(context, job):
    with context:
        return job()


def own_scan(ga):
    def one_run(key):
        return jax.lax.scan(ga.step, ga.init(key), jax.random.split(key, 30))

    states, infos = jax.jit(jax.vmap(one_run))(jax.random.split(KEY, 3))
    return fields(states, STATE_FIELDS) | infos._asdict()


def ask_and_tell(ga, measure):
    genomes = ga.initial_genomes(KEY)
    state = ga.init(KEY, genomes, measure(np.asarray(genomes)))
    for key in jax.random.split(KEY, 20):
        offspring = ga.ask(state, key)
        state, _ = ga.tell(state, offspring, measure(np.asarray(offspring.genomes)))
    return fields(state, STATE_FIELDS)


def sweep():
    def search(tau):
        ga, options = jaxga.ga_srm(knapsack(), tau=tau, **SMALL), {"keep": 2, "record_every": 7}
        return jaxga.run(ga, KEY, runs=2, evaluations=560, metrics="gamma", patience=9, **options)

    return fields(jax.jit(jax.vmap(search))(jnp.array([0.2, 0.7])), RESULT_FIELDS)


def solved():
    solution = jaxga.solve(jaxga.random_knapsack(120, 20, seed=5), evaluations=100_000)
    return fields(solution, ("value", "items", "found_by", "evaluations"))


def optimized():
    return of_result(jaxga.optimize(in_python, 48, evaluations=900, seed=4).result)


def srm(problem, *mutation, **options):
    return jaxga.ga_srm(problem, *mutation, **SMALL | options)


def varying(schedule, **options):
    return jaxga.varying_mutation_ga(knapsack(), schedule, **SMALL | options)


JOBS = {
    "the main job's shape": lambda: run(jaxga.ga_srm(knapsack(105, 2)), 100),
    "adp, with every metric": lambda: run(srm(knapsack(), "adp"), metrics=METRICS, record_every=3),
    "graded, without lookups": lambda: run(srm(knapsack(600, 2, "graded"))),
    "a matrix product": lambda: run(srm(knapsack(520, 14), crossover="two_point")),
    "repair": lambda: run(srm(knapsack(handling="repair"), crossover="uniform")),
    "repair of long genomes": lambda: run(srm(knapsack(2100, 2, "repair")), 5),
    "billions": lambda: run(srm(billions()), keep=4, improvements=True, target=1.05e11),
    "a large population": lambda: run(srm(floats(), num_parents=170, num_offspring=300), 8),
    "elitist and unique": lambda: run(
        srm(integers(2**30), elitist=True, unique=True, selection="tournament"), patience=5
    ),
    "own parts and metric": lambda: run(
        own_parts(), metrics={"ones": lambda state, info: state.population.sum()}
    ),
    "canonical": lambda: run(jaxga.canonical_ga(floats(), population_size=12, scaling="goldberg")),
    "mu, lambda": lambda: run(
        jaxga.mu_lambda_ga(constrained(), **SMALL), warm_start=GAINS < -20, target=-150, keep=3
    ),
    "khuri": lambda: run(jaxga.khuri_ga(integers(2**30), population_size=12)),
    "constant rate": lambda: run(varying("constant", num_parents=14)),
    "hyperbolic rate": lambda: run(varying("hyperbolic", generations=40)),
    "self-adaptive rate": lambda: run(varying("self_adaptive", crossover="uniform")),
    "switch at a budget": lambda: run(
        jaxga.switch(jaxga.mu_lambda_ga(floats(), **SMALL), srm(floats()), evaluations=200)
    ),
    "switch at a strength": lambda: run(
        jaxga.switch(srm(jaxga.trap(48)), srm(jaxga.trap(48), num_srm=14), strength=12)
    ),
    "num_ones": lambda: run(srm(floats(num_ones=(3, 9), minimize=True)), target=-25.5),
    "noise": lambda: run(srm(noisy()), keep=3),
    "64 bits": lambda: within(jax.enable_x64(), lambda: run(srm(jaxga.nk_landscape(30, 2)))),
    "rls": lambda: run(jaxga.rls(jaxga.pbo(3, 1100)), 3000),
    "(1+4) EA": lambda: run(jaxga.one_plus_lambda_ea(jaxga.pbo(18, 20), 4), target=3),
    "umda": lambda: run(jaxga.umda(jaxga.pbo(25, 30), population_size=12), target=-0.33),
    "gomea": lambda: run(jaxga.gomea(jaxga.trap(24), max_population=32), 300, target=24),
    "custom": lambda: run(annealing(integers(num_ones=10)), 200),
    "python": lambda: run(
        srm(jaxga.python_problem(in_python, 48)),
        **{"keep": 3, "improvements": True, "metrics": "best_value", "record_every": 3},
        target=1e9 + 11,
    ),
    "python, in batches": lambda: run(
        jaxga.umda(jaxga.python_problem(in_python, 48, True, True, False, num_ones=(2, 20)))
    ),
    "optimize": optimized,
    "own scan": lambda: own_scan(srm(knapsack())),
    "told floats": lambda: ask_and_tell(srm(jaxga.binary_problem(None, 48)), in_python),
    "told a knapsack's fitness": lambda: ask_and_tell(srm(billions()), lambda x: x @ GAINS[:40]),
    "a sweep under jit": sweep,
    "solve": solved,
}


def outcome(job):
    """Return the job's first field, to read, and a digest of each field that it fills."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = job()
    digests = {}
    for field, value in found.items():
        arrays = map(np.asarray, jax.tree.leaves(value))
        if text := "".join(f"{x.dtype.kind}{x.shape}{x.tolist()}" for x in arrays):
            digests[field] = hashlib.sha256(text.encode()).hexdigest()[:10]
    return {"first": str(np.asarray(next(iter(found.values()))).tolist()), **digests}


def print_outcomes(jobs):
    lines = (f"{json.dumps(name)}: {json.dumps(outcome(job))}" for name, job in jobs.items())
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    print_outcomes(JOBS)
