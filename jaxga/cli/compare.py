"""`jaxga compare`."""

from pathlib import Path
from typing import Annotated, Any

import jax
from typer import Option

import jaxga
from jaxga._files import check_writable
from jaxga.cli import algorithms, backend, options, output
from jaxga.cli.constraints import REMEDY, Choice
from jaxga.cli.output import number, say
from jaxga.cli.reader import Reader, reads
from jaxga.io.catalogue import DEFAULT_INSTANCE
from jaxga.paper import setups
from jaxga.runs.result import plain_number
from jaxga.runs.statistics import Comparison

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
    from jaxga.runs import plots

    backend.start(device)
    names = algorithms.listed(algorithm or setups.TABLE5)
    if len(names) < 2:
        raise ValueError("a comparison needs at least two different algorithms")
    problem = reader.load(instance)
    choice = Choice.of(problem, constraints)
    if scaling_multiple is not None and not set(names) & set(setups.TABLE5):
        raise ValueError(
            f"in a comparison, --scaling-multiple applies to {', '.join(setups.TABLE5)}"
        )
    configured = {
        name: algorithms.configure(
            name,
            choice.problem,
            evaluations,
            tau=tau if "srm" in name else None,
            scaling_multiple=scaling_multiple if name in setups.TABLE5 else None,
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
        output.say_json(_as_json(problem, results, comparison) | facts)
    else:
        _say_comparison(choice, results, comparison)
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


def _as_json(
    problem: jaxga.Knapsack, results: dict[str, jaxga.Result], comparison: Comparison
) -> dict[str, Any]:
    algorithms = {
        name: {
            **result.summary(problem.best_known)._asdict(),
            "interval": comparison.intervals[name],
            "best_values": [plain_number(value) for value in result.best_values],
            "settings": result.settings,
        }
        for name, result in results.items()
    }
    pairs = [pair._asdict() for pair in comparison.pairs]
    return {"instance": output.instance_facts(problem), "algorithms": algorithms, "pairs": pairs}


def _say_comparison(
    choice: Choice, results: dict[str, jaxga.Result], comparison: Comparison
) -> None:
    problem = choice.problem
    say(output.instance_line(problem))
    say(choice.line())
    say()
    rows = [("algorithm", "feasible", "hits", "mean", "95% interval", "stdev")]
    for name, result in results.items():
        summary, interval = result.summary(problem.best_known), comparison.intervals[name]
        span = " to ".join(number(end, 1) for end in interval) if interval else "-"
        found = f"{summary.feasible_runs} of {summary.runs}"
        mean, stdev = number(summary.mean, 1), number(summary.stdev, 1)
        rows.append((name, found, number(summary.hits), mean, span, stdev))
    output.say_table(rows)
    say()
    tests = [("pair", "better", "effect A", "p")]
    for pair in comparison.pairs:
        figures = f"{pair.effect:.2f}", f"{pair.p_value:.2g}"
        tests.append((f"{pair.first} against {pair.second}", pair.better, *figures))
    output.say_table(tests, left=2)
    say()
    say("A is the chance that a run of the first beats a run of the second.")
    say("p is from a Mann-Whitney test with Holm's correction; better means p < 0.05.")
