"""An algorithm's settings as plain data. Stored files hold these names, so they must not change."""

from typing import Any

import jax
import numpy as np

from jaxga.algorithms.base import Algorithm
from jaxga.algorithms.breeding import Breeding, Switch
from jaxga.algorithms.ga import GA
from jaxga.algorithms.strategy import Strategy
from jaxga.problems.base import digest, identify

SCALINGS_WITH_A_MULTIPLE = ("linear_scaling", "goldberg_scaling")


def describe(ga: Algorithm) -> dict[str, Any]:
    """Return everything that decides how `ga` behaves, as JSON values."""
    settings = ga.problem.describe()
    settings |= {"num_parents": ga.num_parents, "num_offspring": ga.num_offspring}
    if isinstance(ga, Strategy):
        for name, value in ga._settings().items():
            settings |= _part(name, value) if callable(value) else {name: value}
        return settings
    assert isinstance(ga, GA)
    return settings | {
        **({"algorithm": ga.name} if ga.name else {}),
        "elitist": ga.elitist,
        "unique": ga.unique,
        "keep_best": ga.keep_best,
        "initial_strength": plain(ga.initial_strength),
        **_part("schedule", ga.schedule),
        **_breeding(ga.breeding),
    }


def plain(value: Any) -> Any:
    """Return a scalar as the number that was typed, and anything larger as a fingerprint."""
    leaves = jax.tree.leaves(value)
    if not leaves:
        return None
    if len(leaves) > 1 or np.ndim(leaves[0]):
        return digest(*leaves)
    number = np.asarray(leaves[0])[()]
    if not isinstance(number, np.generic):
        return float(number)
    return float(str(number)) if number.dtype.kind == "f" else number.item()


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
        settings |= _part(name, getattr(breeding, name))
    bare = 2.0 if settings["scaling"] in SCALINGS_WITH_A_MULTIPLE else None
    settings["scaling_multiple"] = settings.pop("scaling.multiple", bare)
    return settings


def _part(name: str, part: Any) -> dict[str, Any]:
    settings = identify(name, part)
    if part is not None:
        arguments = {**dict(enumerate(part.args)), **part.keywords}
        settings |= {f"{name}.{key}": plain(value) for key, value in arguments.items()}
    return settings
