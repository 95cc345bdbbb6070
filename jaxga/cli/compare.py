"""`jaxga compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import jaxga
from jaxga.cli import algorithms, options, output
from jaxga.cli.reader import Reader, reads
from jaxga.io.catalogue import DEFAULT_INSTANCE
from jaxga.paper.names import TABLE5

PLOTTED_RECORDS = 200


@reads
def compare(
    instance: options.Instance = DEFAULT_INSTANCE,
    algorithm: Annotated[
        list[str] | None,
        Option(help="Repeat it, or list names with commas. Default: cga, ga, srm-ads, srm-adp."),
    ] = None,
    runs: options.Runs = 100,
    evaluations: options.Evaluations = None,
    tau: options.Tau = None,
    scaling_multiple: options.ScalingMultiple = None,
    constraints: options.Constraints = None,
    seed: options.Seed = 0,
    plot: Annotated[
        Path | None,
        Option(help="Where to draw convergence: .png, .svg or .pdf. Default: a new compare*.png."),
    ] = None,
    as_json: options.Json = False,
    device: options.Device = None,
    *,
    reader: Reader,
) -> None:
    """Run several algorithms at equal evaluations, and test which does better."""
    names = algorithms.listed(algorithm or TABLE5)
    if len(names) < 2:
        raise ValueError("a comparison needs at least two different algorithms")

    import jax

    from jaxga._files import check_writable
    from jaxga.cli import backend, compare_report
    from jaxga.cli.constraints import REMEDY, Choice
    from jaxga.runs import plots

    backend.start(device)
    problem = reader.load(instance)
    choice = Choice.of(problem, constraints)
    if scaling_multiple is not None and not set(names) & set(TABLE5):
        raise ValueError(f"in a comparison, --scaling-multiple applies to {', '.join(TABLE5)}")
    configured = {
        name: algorithms.configure(
            name,
            choice.problem,
            evaluations,
            tau=tau if "srm" in name else None,
            scaling_multiple=scaling_multiple if name in TABLE5 else None,
        )
        for name in names
    }
    plot = plot or _new_file()
    options.check_output(plot, plots.ENDINGS, instance)
    check_writable(plot)

    results, axes = {}, None
    for name, (ga, budget) in configured.items():
        with output.progress_bar(name) as progress:
            # The rank tests assume independent samples, so each algorithm has its own key.
            results[name] = jaxga.run(
                ga,
                jax.random.fold_in(backend.key(seed), algorithms.stream(name)),
                runs=runs,
                evaluations=budget,
                metrics=["best_value"],
                record_every=max(1, budget // ga.num_offspring // PLOTTED_RECORDS),
                progress=progress,
            )
        axes = results[name].plot(axes=axes, label=name)

    comparison = jaxga.compare(results)
    if as_json:
        facts = choice.facts() | {"seed": seed, "plot": str(plot)}
        output.say_json(compare_report.as_json(problem, results, comparison) | facts)
    else:
        compare_report.say_comparison(choice, results, comparison)
    if empty := [name for name, result in results.items() if not result.summary().feasible_runs]:
        output.tell(f"jaxga: no run of {', '.join(empty)} found a feasible solution. {REMEDY}")
    assert axes is not None
    axes.set_title(output.safe(problem.name), parse_math=False)
    plots.zoom_to_finish(axes)
    plots.save_figure(axes.figure, plot)
    output.tell(f"convergence is drawn in {plot}")


def _new_file() -> Path:
    path, count = Path("compare.png"), 1
    while path.exists():
        path = Path(f"compare-{(count := count + 1)}.png")
    return path
