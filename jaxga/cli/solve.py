"""`jaxga solve`."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import jaxga
from jaxga._checks import check_seconds
from jaxga._files import check_writable
from jaxga.cli import backend, later, options, output
from jaxga.cli.output import counted, number, say
from jaxga.cli.reader import Reader, reads
from jaxga.problems.plans import Plan
from jaxga.runs.result import plain_number
from jaxga.solver.solution import counted_names, exact_totals, resource_names
from jaxga.solver.solving import DEFAULT_SECONDS, search_for

MAX_READING_LINES = 30


@reads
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
    out: Annotated[
        Path | None, Option(help="Write the selection as CSV or, if so named, xlsx.")
    ] = None,
    as_json: options.Json = False,
    device: options.Device = None,
    *,
    reader: Reader,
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
    problem = reader.load(instance)

    with output.progress_bar(f"solving {problem.name}") as update:
        solution, uncompiled = search_for(
            problem,
            time_limit=limit and max(limit - (time.monotonic() - began), 1e-3),
            evaluations=evaluations,
            seed=seed,
            progress=lambda now, share: update(
                share, 1, f"best so far {number(now.value)}, bound {number(now.bound, 2)}"
            ),
        )
    if solution.interrupted:
        output.tell("jaxga: interrupted; this is the best so far")
    elif not (solution.optimal or solution.evaluations or solution.found_by == "HiGHS"):
        output.tell("jaxga: time ran out before the search began; a longer limit may do better")
    if later.compile_later(uncompiled):
        output.tell("jaxga: the solver is being compiled in the background, for the next call")
    if as_json:
        output.say_json(_as_json(solution, seed))
    else:
        _say_solution(solution)
    if out is not None:
        (solution.to_xlsx if out.suffix.lower() == ".xlsx" else solution.to_csv)(out)
    if solution.interrupted:
        raise typer.Exit(130)


def _as_json(solution: jaxga.Solution, seed: int) -> dict[str, Any]:
    problem, rows = solution.problem, Plan.of(solution.problem).rows
    resources = zip(resource_names(rows), solution.usage, rows.capacities, strict=True)
    return {
        "instance": output.instance_facts(problem),
        "value": plain_number(solution.value),
        "items": solution.items.tolist(),
        "counts": solution.counts.tolist(),
        "item_names": solution.item_names if rows.item_names else None,
        "resources": [
            {"name": name, "used": plain_number(used), "capacity": output.finite(capacity)}
            for name, used, capacity in resources
        ],
        "upper_bound": solution.upper_bound,
        "gap": solution.gap,
        "optimal": solution.optimal,
        "found_by": solution.found_by,
        "proved_by": solution.proved_by,
        "history": [milestone._asdict() for milestone in solution.history],
        "reading": dict(problem.reading),
        "interrupted": solution.interrupted,
        "evaluations": solution.evaluations,
        "seconds": solution.seconds,
        "seed": seed,
    }


def _say_solution(solution: jaxga.Solution) -> None:
    problem, rows = solution.problem, Plan.of(solution.problem).rows
    gain, *usage = exact_totals(rows, solution.items, solution.counts)
    value = f"{gain:,f}" if float(gain) == solution.value else number(solution.value)
    say(output.instance_line(problem))
    output.say_reading(problem, MAX_READING_LINES)
    say()
    chosen = f"Chosen: {counted(len(solution.items), 'item')}"
    if rows.item_names:
        say(chosen)
        for name in counted_names(solution):
            say(f"  {name}")
    else:
        say(f"{chosen}, by index from 0")
        say("  " + (", " if (solution.counts > 1).any() else " ").join(counted_names(solution)))
    say()
    limits = [
        f"{rows.decimals(limit, row):,f}" if output.finite(real) is not None else "none"
        for row, (limit, real) in enumerate(zip(rows.integers[1], rows.capacities, strict=True), 1)
    ]
    used = zip(resource_names(rows), (f"{amount:,f}" for amount in usage), limits, strict=True)
    output.say_table([("resource", "used", "capacity"), *used])
    say()
    proof = f", proved by {solution.proved_by}" if solution.optimal else ""
    output.say_table(
        [
            ("value", value + (", proven optimal" if solution.optimal else "")),
            ("method", f"found by {solution.found_by}{proof}"),
            ("LP bound", number(solution.upper_bound, 2)),
            ("gap", f"{solution.gap:.3%} to that bound"),
            ("search", f"{solution.seconds:.1f} s, {solution.evaluations:,} evaluations"),
        ],
        left=2,
    )
