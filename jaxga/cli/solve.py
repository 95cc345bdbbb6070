"""`jaxga solve`."""

import time
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from jaxga.cli import options, output
from jaxga.cli.output import number
from jaxga.cli.reader import Reader, reads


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
    from jaxga._checks import check_seconds
    from jaxga._files import check_writable
    from jaxga.cli import backend, later, solve_report
    from jaxga.solver.solving import DEFAULT_SECONDS, search_for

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
        output.say_json(solve_report.as_json(solution, seed))
    else:
        solve_report.say_solution(solution)
    if out is not None:
        (solution.to_xlsx if out.suffix.lower() == ".xlsx" else solution.to_csv)(out)
    if solution.interrupted:
        raise typer.Exit(130)
