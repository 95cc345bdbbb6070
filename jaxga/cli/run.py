"""`jaxga run`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import jaxga
from jaxga.cli import algorithms, options, output
from jaxga.cli.reader import Reader, reads
from jaxga.io.catalogue import DEFAULT_INSTANCE


@reads
def run(
    instance: options.Instance = DEFAULT_INSTANCE,
    algorithm: Annotated[str, Option(help=algorithms.HELP)] = "srm-ads",
    runs: options.Runs = 100,
    evaluations: options.Evaluations = None,
    tau: options.Tau = None,
    scaling_multiple: options.ScalingMultiple = None,
    constraints: options.Constraints = None,
    seed: options.Seed = 0,
    target: Annotated[float | None, Option(help="Stop a run once it reaches this value.")] = None,
    patience: Annotated[
        int | None, Option(help="Stop a run after so many generations without progress.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Stop after so many seconds of search, compilation apart.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Save here every few seconds, and resume from here.")
    ] = None,
    out: Annotated[Path | None, Option(help="Write the runs to a .csv or an .npz file.")] = None,
    as_json: options.Json = False,
    mu: Annotated[int | None, Option(help="Parents.")] = None,
    lam: Annotated[int | None, Option("--lambda", help="Offspring.")] = None,
    crossover: Annotated[str | None, Option(help="one_point, two_point or uniform.")] = None,
    crossover_rate: Annotated[float | None, Option(help="p_c.")] = None,
    mutation_rate: Annotated[float | None, Option(help="CM's rate per bit.")] = None,
    device: options.Device = None,
    distributed: options.Distributed = False,
    coordinator: options.Coordinator = None,
    num_processes: options.NumProcesses = None,
    process_id: options.ProcessId = None,
    *,
    reader: Reader,
) -> None:
    """Run an algorithm on a knapsack instance, many seeds at once."""
    algorithm = algorithms.named(algorithm)

    import jax

    from jaxga._files import check_writable
    from jaxga.cli import backend, run_report
    from jaxga.cli.constraints import Choice
    from jaxga.runs.checkpoint import Checkpoint
    from jaxga.runs.hosts import Hosts

    backend.configure(device)
    problem = reader.load(instance)
    configure = partial(
        algorithms.configure,
        algorithm,
        evaluations=evaluations,
        tau=tau,
        scaling_multiple=scaling_multiple,
        num_parents=mu,
        num_offspring=lam,
        crossover=crossover,
        crossover_rate=crossover_rate,
        mutation_rate=mutation_rate,
    )
    configure(problem)  # refuses a mistake before other hosts are waited for
    key = backend.key(seed)
    if out is not None:
        options.check_output(out, (".csv", ".npz"), instance, checkpoint)
    backend.join_hosts(distributed, coordinator, num_processes, process_id)
    backend.require(device)
    hosts = Hosts(jax.devices())
    hosts.on_leader(lambda: None if out is None else check_writable(out))
    old = checkpoint is not None and Checkpoint(checkpoint, hosts).from_first_release
    choice = Choice.of(problem, constraints, old)
    ga, evaluations = configure(choice.problem)

    limits: Any = {"target": target, "patience": patience, "time_limit": time_limit}
    try:
        with output.progress_bar(f"{algorithm} on {problem.name}", hosts.leads) as progress:
            limits |= {"checkpoint": checkpoint, "progress": progress}
            result = jaxga.run(ga, key, runs=runs, evaluations=evaluations, **limits)
    except KeyboardInterrupt as interrupt:
        if (result := getattr(interrupt, "result", None)) is None:  # type: ignore[assignment]
            raise
    if hosts.leads:
        run_report.write(choice, algorithm, seed, result, as_json, out)
    if result.stop_reason == "interrupt":
        output.tell("jaxga: interrupted; these are the runs so far")
        raise typer.Exit(130)
