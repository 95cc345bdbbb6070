"""`jaxga solve`."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import jaxga
from jaxga._checks import check_seconds
from jaxga._files import check_writable
from jaxga.cli import backend, options, output
from jaxga.cli.output import counted, number, say
from jaxga.runs.result import plain_number
from jaxga.solver.solution import DEFAULT_SECONDS, exact_totals, resource_names


def solve(
    context: typer.Context,
    instance: options.Instance,
    time_limit: Annotated[
        float | None, Option(help="Seconds, reading and compilation included. Default: 10.")
    ] = None,
    evaluations: Annotated[
        int | None, Option(help="A budget in place of the time limit; the answer then repeats.")
    ] = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(help="Write the selection as CSV.")] = None,
    as_json: options.Json = False,
    pick: options.Pick = None,
    format: options.Format = None,
    encoding: options.Encoding = None,
    capacity: options.Capacity = None,
    ignore: options.Ignore = None,
    decimal: options.DecimalMark = None,
    device: options.Device = None,
) -> None:
    """Find the best selection of items that the time allows. Ctrl-C prints the best so far."""
    began = context.obj  # when the clock started
    if time_limit is None and evaluations is None:
        time_limit = DEFAULT_SECONDS
    limit = None if time_limit is None else check_seconds(time_limit)
    backend.start(device)
    if out is not None:
        options.check_output(out, (), instance)
        check_writable(out)
    problem = options.load(instance, pick, format, encoding, capacity, ignore, decimal)

    with output.progress_bar(f"solving {problem.name}") as update:
        solution = jaxga.solve(
            problem,
            time_limit=limit and max(limit - (time.monotonic() - began), 1e-3),
            evaluations=evaluations,
            seed=seed,
            progress=lambda value, share: update(share, 1, f"best so far {number(value)}"),
        )
    if solution.interrupted:
        output.tell("jaxga: interrupted; this is the best so far")
    elif not solution.optimal and not solution.evaluations:
        output.tell("jaxga: time ran out before the GA began; a longer limit may do better")
    if as_json:
        output.say_json(_as_json(solution, seed))
    else:
        _say_solution(solution)
    if out is not None:
        solution.to_csv(out)
    if solution.interrupted:
        raise typer.Exit(130)


def _as_json(solution: jaxga.Solution, seed: int) -> dict[str, Any]:
    problem = solution.problem
    resources = zip(resource_names(problem), solution.usage, problem.capacities, strict=True)
    return {
        "instance": output.instance_facts(problem),
        "value": plain_number(solution.value),
        "items": solution.items.tolist(),
        "item_names": solution.item_names if problem.item_names else None,
        "resources": [
            {"name": name, "used": plain_number(used), "capacity": plain_number(capacity)}
            for name, used, capacity in resources
        ],
        "upper_bound": solution.upper_bound,
        "gap": solution.gap,
        "optimal": solution.optimal,
        "interrupted": solution.interrupted,
        "evaluations": solution.evaluations,
        "seconds": solution.seconds,
        "seed": seed,
    }


def _say_solution(solution: jaxga.Solution) -> None:
    problem = solution.problem
    value, *usage = exact_totals(problem, solution.items)
    say(output.instance_line(problem))
    say()
    chosen = f"Chosen: {counted(len(solution.items), 'item')}"
    if problem.item_names:
        say(chosen)
        for name in solution.item_names:
            say(f"  {name}")
    else:
        say(f"{chosen}, by index from 0")
        say("  " + " ".join(solution.item_names))
    say()
    limits = [problem.decimals(limit, row) for row, limit in enumerate(problem.integers[1], 1)]
    rows = zip(resource_names(problem), usage, limits, strict=True)
    output.say_table(
        [("resource", "used", "capacity"), *((name, f"{a:,f}", f"{b:,f}") for name, a, b in rows)]
    )
    say()
    output.say_table(
        [
            ("value", f"{value:,f}" + (", proven optimal" if solution.optimal else "")),
            ("LP bound", number(solution.upper_bound, 2)),
            ("gap", f"{solution.gap:.3%} to that bound"),
            ("search", f"{solution.seconds:.1f} s, {solution.evaluations:,} evaluations"),
        ],
        left=2,
    )
