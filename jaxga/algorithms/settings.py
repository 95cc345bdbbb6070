"""An algorithm's settings as plain data. Stored files hold these names, so they must not change."""

from typing import Any

from jaxga.algorithms.ga import GA
from jaxga.algorithms.ga.breeding import Breeding, Switch
from jaxga.algorithms.strategy import Strategy
from jaxga.core.algorithm import Algorithm
from jaxga.core.description import describe_part, plain

SCALINGS_WITH_A_MULTIPLE = ("linear_scaling", "goldberg_scaling")


def describe(ga: Algorithm) -> dict[str, Any]:
    """Return everything that decides how `ga` behaves, as JSON values."""
    settings = ga.problem.describe()
    settings |= {"num_parents": ga.num_parents, "num_offspring": ga.num_offspring}
    if isinstance(ga, Strategy):
        for name, value in ga._settings().items():
            settings |= describe_part(name, value) if callable(value) else {name: value}
        return settings
    assert isinstance(ga, GA)
    return settings | {
        **({"algorithm": ga.name} if ga.name else {}),
        "elitist": ga.elitist,
        "unique": ga.unique,
        "keep_best": ga.keep_best,
        "initial_strength": plain(ga.initial_strength),
        **describe_part("schedule", ga.schedule),
        **_breeding(ga.breeding),
    }


def _breeding(breeding: Breeding | Switch) -> dict[str, Any]:
    if isinstance(breeding, Switch):
        return {
            "switch_evaluations": plain(breeding.evaluations),
            "switch_strength": plain(breeding.strength),
            "before_switch": _breeding(breeding.before),
            "after_switch": _breeding(breeding.after),
        }
    settings = {
        "num_srm": breeding.num_srm,
        "crossover_rate": plain(breeding.crossover_rate),
        "mutation_rate": plain(breeding.mutation_rate),
        "children_per_pair": breeding.children_per_pair,
        "scaling_window": breeding.scaling_window,
    }
    for name in "scaling", "selection", "crossover", "cm_mutation", "rate_schedule", "srm_mutation":
        settings |= describe_part(name, getattr(breeding, name))
    bare = 2.0 if settings["scaling"] in SCALINGS_WITH_A_MULTIPLE else None
    settings["scaling_multiple"] = settings.pop("scaling.multiple", bare)
    return settings
