"""Making a `Result` from the last states of a job's runs."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxga._notes import NothingFeasible, warn
from jaxga._version import __version__
from jaxga.algorithms.breeding import Breeding, Switch
from jaxga.algorithms.state import State
from jaxga.problems.base import Problem
from jaxga.problems.knapsack import Knapsack
from jaxga.problems.precision import REMEDY
from jaxga.runs.checkpoint import Snapshot
from jaxga.runs.request import Request
from jaxga.runs.result import Result


def on_host(request: Request, snapshot: Snapshot, devices: list[Any], **seconds: Any) -> Result:
    """Return the result of concrete runs, with their values confirmed on the host."""
    states: Any = snapshot.states
    problem, found = request.job.ga.problem, states.found
    values = np.full(request.runs, np.nan)
    values[found] = problem.confirm(states.best_solution[found], states.best_value[found])
    if not found.any():
        warn(f"no run found a feasible solution: {_remedy(problem)}", NothingFeasible)
    else:
        best = int(np.nanargmax(-values if problem.minimize else values))
        problem.check_after(states.best_solution[best], states.population[best])
        _warn_of_coarse_selection(request.job.ga.breeding, states)
    device, computed = devices[0], problem.computed_as(states.best_value.dtype)
    settings = request.settings | {
        "evaluations": request.evaluations,
        "precision": "exact" if computed is None else str(computed),
        "device": {"platform": device.platform, "kind": device.device_kind, "count": len(devices)},
        "versions": {"jaxga": __version__, "jax": jax.__version__, "numpy": np.__version__},
    }
    fields = _fields(np, request, states, snapshot.history)
    return Result(best_values=values, **fields, settings=settings, **seconds)


def traced(request: Request, states: State, history: Any) -> Result:
    """Return the result of runs that are part of the caller's program."""
    values = jnp.where(states.found, states.best_value.astype(states.fitness.dtype), jnp.nan)
    return Result(best_values=values, **_fields(jnp, request, states, history))


def _fields(xp: Any, request: Request, states: State, history: Any) -> dict[str, Any]:
    job = request.job

    def count(generation: Any) -> Any:
        return job.ga.num_parents + generation.astype(int) * job.ga.num_offspring

    recorded = np.arange(1, history.shape[1] + 1) * int(job.record_every)
    to_best = count(states.best_generation).astype(float)
    return {
        "best_solutions": states.best_solution,
        "evaluations": count(states.generation),
        "evaluations_to_best": xp.where(states.found, to_best, xp.nan),
        "evaluations_to_target": xp.where(job.reached(states), to_best, xp.nan),
        "history": {name: history[..., index] for index, (name, _) in enumerate(job.metrics)},
        "history_evaluations": count(np.minimum(recorded, request.generations)),
        "minimize": job.ga.problem.minimize,
    }


def _warn_of_coarse_selection(breeding: Breeding | Switch, states: Any) -> None:
    if states.split is None or getattr(breeding, "selects_finely", True):
        return
    exact, rounded = states.split[0].astype(np.float64).sum(axis=1), states.fitness[0]
    if len(np.unique(rounded)) < len(np.unique(exact)):
        warn(
            f"your own scaling or selection sees fitness as {rounded.dtype}, which merges values "
            f"of this size: subtract an offset, or {REMEDY}"
        )


def _remedy(problem: Problem) -> str:
    if isinstance(problem, Knapsack):
        return (
            'use problem.with_constraints("graded") or "repair", '
            "since the paper's penalty does not suit every instance"
        )
    return "every value was NaN or failed feasible_fn; add a penalty to the fitness, or a repair_fn"
