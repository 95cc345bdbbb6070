"""Making a `Result` from the last states of a job's runs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxga._utils.notes import NothingFeasible, warn
from jaxga._version import __version__
from jaxga.algorithms.custom import Custom
from jaxga.core.algorithm import Algorithm
from jaxga.core.precision import REMEDY
from jaxga.core.problem import Problem
from jaxga.core.state import State
from jaxga.problems.knapsack import Knapsack
from jaxga.results.result import Result
from jaxga.runs.checkpoint import Snapshot
from jaxga.runs.options import Request
from jaxga.runs.recorders import improvements


class Facts(NamedTuple):
    """How a job went."""

    devices: list[Any]
    interrupted: bool
    calls: int | None
    compile_seconds: float
    run_seconds: float


def on_host(request: Request, snapshot: Snapshot, facts: Facts) -> Result:
    """Return the result of concrete runs, with their values confirmed on the host."""
    states: Any = snapshot.states
    problem, top = request.job.ga.problem, states.top
    values = _confirmed(problem, states.best_solution, states.best_value, states.found)
    if not facts.interrupted:
        _warn_of_doubts(request.job.ga, states, values)
    device, computed = facts.devices[0], problem.computed_as(states.best_value.dtype)
    settings = request.settings | {
        "evaluations": request.evaluations,
        "precision": "exact" if computed is None else str(computed),
        "device": {
            "platform": device.platform,
            "kind": device.device_kind,
            "count": len(facts.devices),
        },
        "versions": {"jaxga": __version__, "jax": jax.__version__, "numpy": np.__version__},
    }
    records = -(-snapshot.generation // int(request.job.record_every))
    fields = _fields(np, request, states, snapshot.history[:, :records], snapshot.generation)
    return Result(
        best_values=values,
        top_values=top and _confirmed(problem, top.solutions, top.values, top.found),
        **fields | (_exact_fields(request, snapshot) if request.job.logs else {}),
        settings=settings,
        stop_reason="interrupt" if facts.interrupted else _stop_reason(request, snapshot),
        calls=facts.calls,
        compile_seconds=facts.compile_seconds,
        run_seconds=facts.run_seconds,
    )


def traced(request: Request, states: State, history: Any) -> Result:
    """Return the result of runs that are part of the caller's program."""
    real, top = states.fitness.dtype, states.top
    return Result(
        best_values=jnp.where(states.found, states.best_value.astype(real), jnp.nan),
        top_values=top and jnp.where(top.found, top.values.astype(real), jnp.nan),
        **_fields(jnp, request, states, history, request.generations),
    )


def _confirmed(problem: Problem, solutions: Any, values: Any, found: Any) -> np.ndarray:
    confirmed = np.full(found.shape, np.nan)
    confirmed[found] = problem.confirm(solutions[found], values[found])
    return confirmed


def _stop_reason(request: Request, snapshot: Snapshot) -> str:
    """Name what ended the last of the runs."""
    if request.job.reached(snapshot.states).all():
        return "target"
    if request.job.stopped(snapshot.states).all():
        return "patience"
    return "evaluations" if snapshot.generation == request.generations else "time_limit"


def _warn_of_doubts(ga: Algorithm, states: Any, values: np.ndarray) -> None:
    if not states.found.any():
        return warn(f"no run found a feasible solution: {_remedy(ga.problem)}", NothingFeasible)
    best = int(np.nanargmax(-values if ga.problem.minimize else values))
    ga.problem.check_after(states.best_solution[best], states.population[best])
    _warn_of_coarse_selection(ga, states)


def _fields(xp: Any, request: Request, states: State, history: Any, last: int) -> dict[str, Any]:
    job = request.job

    def count(generation: Any) -> Any:
        return job.ga.num_parents + generation.astype(int) * job.ga.num_offspring

    recorded = np.arange(1, history.shape[1] + 1) * int(job.record_every)
    to_best = count(states.best_generation).astype(float)
    return {
        "best_solutions": states.best_solution,
        "top_solutions": states.top and states.top.solutions & states.top.found[..., None],
        "evaluations": count(states.generation),
        "evaluations_to_best": xp.where(states.found, to_best, xp.nan),
        "evaluations_to_target": xp.where(job.reached(states), to_best, xp.nan),
        "history": {name: history[..., index] for index, (name, _) in enumerate(job.metrics)},
        "history_evaluations": count(np.minimum(recorded, last)),
        "minimize": job.ga.problem.minimize,
    }


def _exact_fields(request: Request, snapshot: Snapshot) -> dict[str, Any]:
    """Count to the evaluation itself, where improvements were recorded."""
    numbers, values = improvements.by_run(snapshot.improvements, request.runs)
    to_best = np.fmax.reduce(numbers, axis=1)
    fields = {"improvement_evaluations": numbers, "improvement_values": values}
    if request.target is not None:
        # The last generation may have gone on improving after it had reached the target.
        goal, sign = float(request.target), -1 if request.job.ga.problem.minimize else 1
        first = np.fmin.reduce(np.where(sign * values >= sign * goal, numbers, np.nan), axis=1)
        reached = request.job.reached(snapshot.states)
        fields["evaluations_to_target"] = np.where(reached, np.fmin(first, to_best), np.nan)
    return fields | {"evaluations_to_best": to_best}


def _warn_of_coarse_selection(ga: Algorithm, states: Any) -> None:
    own = isinstance(ga, Custom)
    fine = not own and getattr(getattr(ga, "breeding", None), "selects_finely", True)
    if states.split is None or fine:
        return
    exact, rounded = states.split[0].astype(np.float64).sum(axis=1), states.fitness[0]
    # An algorithm of one parent has no two values to be merged.
    coarse = own and (np.abs(rounded[np.isfinite(rounded)]) > 2 / np.finfo(rounded.dtype).eps).any()
    if coarse or len(np.unique(rounded)) < len(np.unique(exact)):
        warn(
            f"your own {'algorithm' if own else 'scaling or selection'} sees fitness as "
            f"{rounded.dtype}, which merges values of this size: subtract an offset, or {REMEDY}"
        )


def _remedy(problem: Problem) -> str:
    if isinstance(problem, Knapsack):
        return (
            'use problem.with_constraints("graded") or "repair", '
            "since the paper's penalty does not suit every instance"
        )
    return "every value was NaN or failed feasible_fn; add a penalty to the fitness, or a repair_fn"
