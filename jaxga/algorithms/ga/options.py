"""The options that every factory takes, and how they become the parts of a `Breeding`."""

from typing import TypedDict

from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxga import operators
from jaxga._jax.checks import check_count, check_multiple, check_rate
from jaxga.algorithms.ga.breeding import Breeding
from jaxga.algorithms.parts import Part, as_part

EXTINCTIVE_MULTIPLE = 2.4
"""Fitted to the paper's Table 5: see docs/paper.md."""
MAX_WINDOW = 10_000

CROSSOVERS: dict[str, Part] = {
    "one_point": operators.one_point,
    "two_point": operators.two_point,
    "uniform": operators.uniform,
}
SCALINGS: dict[str, Part] = {
    "linear": operators.linear_scaling,
    "goldberg": operators.goldberg_scaling,
    "window": operators.window_scaling,
    "equal": operators.equal_weights,
}
SELECTIONS: dict[str, Part] = {
    "proportional": operators.proportional,
    "universal": operators.stochastic_universal,
    "tournament": operators.Tournament(2),
}


class Options(TypedDict, total=False):
    """The keyword arguments that every genetic algorithm (GA) takes.

    A part is a name, a JAX function, or a `jax.tree_util.Partial` whose arguments are traced.
    Genomes are bool[count, n], and fitness and weights are [mu].
    """

    crossover: str | Part
    """"one_point" (default), "two_point", "uniform" or `(key, first, second) -> children`."""
    crossover_rate: ArrayLike
    """The chance that a pair is crossed, and not its first parent copied: 1 for GA-SRM, 0.9 for
    NSGA-II and 0.6 for the others."""
    children_per_pair: int
    """1 (default), of two different parents; or 2, of neighbours in one draw of `selection`."""
    mutation_rate: ArrayLike | None
    """The chance of flipping each bit after crossover; 1/n by default."""
    cm_mutation: Part
    """`(key, genomes, rate) -> genomes`, in place of `flip_bits`."""
    rate_schedule: Part
    """`(key, inherited_rates, generation) -> rate or rates`, to vary CM's mutation rate."""
    selection: str | Part
    """"proportional" (default), "universal", "tournament" or `(key, weights, count) -> indexes`."""
    scaling: str | Part
    """"linear", "goldberg", "window", "equal" or `fitness -> weights`. By default proportional
    and universal selection use "linear", and any other sees raw fitness."""
    scaling_multiple: ArrayLike | None
    """The best's weight over the mean's, under "linear" or "goldberg" scaling. It is 2.4 for
    "linear" with fewer parents than offspring, and otherwise 2."""
    scaling_window: int
    """Over how many generations "window" scaling looks for the worst; 1 by default."""
    elitist: bool
    """Let parents compete with their offspring: (mu + lambda) survival."""
    keep_best: bool
    """Let the best parent alone compete with the offspring, so that it is never lost."""
    unique: bool
    """Let a repeated genome survive only if there are too few distinct ones."""


def breeding_of(options: Options, num_bits: int, num_parents: int, num_offspring: int) -> Breeding:
    """Return the breeding in which CM makes all the offspring."""
    unknown = sorted(options.keys() - Options.__annotations__)
    if unknown:
        raise ValueError(
            f"unknown option {unknown[0]!r}; mu and lambda are num_parents and num_offspring, "
            f"and all factories take {', '.join(Options.__annotations__)}"
        )
    window = check_count("scaling_window", options.get("scaling_window", 1), 1, MAX_WINDOW)
    default = ("window" if window > 1 else "linear") if spins_a_wheel(options) else None
    scaling, multiple = options.get("scaling", default), options.get("scaling_multiple")
    fitted = scaling == "linear" and multiple is None and num_parents < num_offspring
    rate, rate_schedule = options.get("mutation_rate"), options.get("rate_schedule")
    children = options.get("children_per_pair", 1)
    return Breeding(
        scaling=_scaling(scaling, EXTINCTIVE_MULTIPLE if fitted else multiple, window),
        selection=as_part("selection", options.get("selection", "proportional"), SELECTIONS),
        crossover=as_part("crossover", options.get("crossover", "one_point"), CROSSOVERS),
        crossover_rate=check_rate("crossover_rate", options.get("crossover_rate", 0.6)),
        cm_mutation=as_part("cm_mutation", options.get("cm_mutation", operators.flip_bits)),
        mutation_rate=check_rate("mutation_rate", 1 / num_bits if rate is None else rate),
        rate_schedule=None if rate_schedule is None else as_part("rate_schedule", rate_schedule),
        srm_mutation=None,
        num_cm=num_offspring,
        num_srm=0,
        children_per_pair=check_count("children_per_pair", children, 1, 2),
        scaling_window=window,
        defaulted=frozenset({"scaling"} if fitted else ()),
    )


def spins_a_wheel(options: Options) -> bool:
    """Say whether the selection takes its weights as probabilities."""
    selection = as_part("selection", options.get("selection", "proportional"), SELECTIONS)
    return selection.func in (operators.proportional, operators.stochastic_universal)


def _scaling(scaling: str | Part | None, multiple: ArrayLike | None, window: int) -> Partial | None:
    part = None if scaling is None else as_part("scaling", scaling, SCALINGS)
    function = part and part.func
    if window > 1 and function is not operators.window_scaling:
        raise ValueError(f'scaling_window ({window}) applies only to scaling="window"')
    if part is None or function not in (operators.linear_scaling, operators.goldberg_scaling):
        if multiple is not None:
            raise ValueError(
                "scaling_multiple applies only to linear and goldberg scaling, "
                f"and this algorithm has {'no' if part is None else 'another'} scaling"
            )
        return part
    multiple = part.keywords.get("multiple", 2) if multiple is None else multiple
    return Partial(part.func, multiple=check_multiple(multiple))
