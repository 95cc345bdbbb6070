"""The step inside a user's own JAX transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

import jaxga
from tests.helpers import KEY, assert_same

PROBLEM = jaxga.random_knapsack(20, 2, tightness=0.7)
SIZES = {"num_parents": 4, "num_offspring": 8}


def evolve(ga, key):
    return jax.lax.scan(ga.step, ga.init(key), jax.random.split(key, 20))[0]


def sharded(function):
    mesh, split = Mesh(np.array(jax.devices()[:2]), ("runs",)), PartitionSpec("runs")
    return jax.jit(jax.shard_map(jax.vmap(function), mesh=mesh, in_specs=split, out_specs=split))


def test_runs_may_be_split_by_shard_map_with_its_checks_on():
    def one_run(key):
        return evolve(jaxga.ga_srm(PROBLEM, **SIZES), key)

    keys = jax.random.split(KEY, 4)
    assert_same(sharded(one_run)(keys), jax.jit(jax.vmap(one_run))(keys))


@pytest.mark.parametrize(
    "factory",
    [
        lambda rate: jaxga.ga_srm(PROBLEM, "adp", tau=rate),
        lambda rate: jaxga.ga_srm(PROBLEM, "ads", alpha=rate, elitist=True, unique=True),
        lambda rate: jaxga.canonical_ga(PROBLEM, mutation_rate=rate, selection="tournament"),
        lambda rate: jaxga.varying_mutation_ga(PROBLEM, "self_adaptive", crossover_rate=rate),
        lambda rate: jaxga.one_plus_lambda_ea(PROBLEM, mutation_rate=rate),
    ],
)
def test_so_may_settings_that_share_a_key(factory):
    sweep = sharded(lambda rate: evolve(factory(rate), KEY).best_value)
    assert jax.eval_shape(sweep, np.float32([0.1, 0.2])).shape == (2,)


@pytest.mark.parametrize("factory", [jaxga.gomea, jaxga.umda])
def test_so_may_algorithms_that_are_no_ga(factory):
    runs = sharded(lambda key: evolve(factory(PROBLEM), key).best_value)
    assert jax.eval_shape(runs, jax.random.split(KEY, 4)).shape == (4,)


def test_the_best_value_has_the_gradient_of_fitness_at_the_best_solution():
    def best(gains):
        problem = jaxga.binary_problem(lambda x, gains: jnp.where(x, gains, 0).sum(), 6, data=gains)
        state = evolve(jaxga.ga_srm(problem, **SIZES), KEY)
        return state.best_value, state.best_solution

    gradient, solution = jax.jit(jax.grad(best, has_aux=True))(np.float32([1, -2, 3, -4, 5, 6]))
    assert solution.any()
    assert gradient.tolist() == solution.tolist()
