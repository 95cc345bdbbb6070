"""The solver's GA, compiled once to evolve one core on each device."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxga.algorithms.factories import mu_lambda_ga
from jaxga.algorithms.ga import GA
from jaxga.algorithms.state import State
from jaxga.operators import randomness
from jaxga.operators.masks import fair_mask
from jaxga.problems.base import Evaluation
from jaxga.solver.core import Core

NUM_PARENTS, NUM_OFFSPRING = 128, 256
SPLIT = PartitionSpec("islands")

Algorithm = Callable[[Core], GA]


def settings(core: Core) -> dict[str, Any]:
    """Return (mu + lambda) survival without repeats, tournaments, uniform crossover, two flips."""
    return {
        "num_parents": NUM_PARENTS,
        "num_offspring": NUM_OFFSPRING,
        "elitist": True,
        "unique": True,
        "selection": "tournament",
        "crossover": "uniform",
        "crossover_rate": 1,
        "mutation_rate": 2 / core.num_bits,
    }


def core_ga(core: Core) -> GA:
    """Return the algorithm that `solve` runs on each core."""
    return mu_lambda_ga(core, **settings(core))


class Islands:
    """Independent populations, each on its own core."""

    def __init__(self, algorithm: Algorithm, core: Core, count: int, devices: list[Any]) -> None:
        """Compile for `count` cores shaped like the given one."""
        mesh = Mesh(np.array(devices), ("islands",))
        self._sharding = NamedSharding(mesh, SPLIT)
        inputs = self._inputs([core] * count, np.zeros((count, 2), np.uint32), 0)
        self._evolve = program(algorithm, mesh).lower(*inputs).compile()

    def evolve(self, cores: list[Core], keys: np.ndarray, generations: int) -> Array:
        """Start `evolve` on each core, and return without waiting for the devices."""
        return self._evolve(*self._inputs(cores, keys, generations))

    def _inputs(self, cores: list[Core], keys: np.ndarray, generations: int) -> Any:
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *cores)
        lengths = np.full(len(cores), generations, np.int32)
        return jax.device_put((stacked, keys, lengths), self._sharding)


def evolve(algorithm: Algorithm, core: Core, key_data: Array, generations: Array) -> Array:
    """Evolve one core from random genomes. Return the best genome seen, then the last parents."""
    ga, key = algorithm(core), randomness.threefry_key(key_data)
    key_start, key = randomness.branches(key, 2)
    # The first parents are neither repaired nor ranked: their offspring replace them at once.
    # That spares compiling the repair twice.
    genomes = fair_mask(key_start, (ga.num_parents, core.num_bits))
    worst = jnp.full(ga.num_parents, -jnp.inf, jnp.float32)
    state = ga.init(key_start, genomes, Evaluation(worst, worst, worst > 0, (worst,)))

    def generation(number: Array, state: State) -> State:
        return ga.step(state, randomness.fold_in(key, number))[0]

    state = lax.fori_loop(0, generations, generation, state)
    return jnp.concatenate([state.best_solution[None], state.population])


@functools.cache
def program(algorithm: Algorithm, mesh: Mesh) -> Any:
    """Return `evolve` for many islands, split over a mesh."""

    def each(*islands: Any) -> Array:
        if mesh.devices.flat[0].platform == "cpu":
            return lax.map(lambda island: evolve(algorithm, *island), islands)
        return jax.vmap(functools.partial(evolve, algorithm))(*islands)

    return jax.jit(jax.shard_map(each, mesh=mesh, in_specs=SPLIT, out_specs=SPLIT, check_vma=False))
