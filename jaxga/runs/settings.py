"""Telling whether stored settings are those of the job at hand."""

from collections.abc import Callable
from typing import NamedTuple

from jaxga.core.description import COMPUTES, Settings


class Match(NamedTuple):
    """How two jobs' settings compare."""

    changes: list[str]
    unconfirmed: list[str]
    """The user's functions that are alike by name, but whose traces cannot be compared."""
    old_defaults: list[str]
    """The stored settings that differ only because a default has changed. They are no `changes`."""


def match(
    stored: Settings,
    current: Settings,
    same_versions: bool,
    was_default: Callable[[str, object, object], bool] = lambda name, old, new: False,
) -> Match:
    """Compare settings. A user's function counts by what it computes, and only else by name.

    Another JAX or jaxga may trace a function differently, so then a difference proves nothing.
    `was_default` says whether a stored setting is a default that has changed since.
    """
    there, here = _flat(stored), _flat(current)
    changes, unconfirmed = [], []
    for name in [key.removesuffix(COMPUTES) for key in {**here, **there} if key.endswith(COMPUTES)]:
        old = there.pop(name + COMPUTES, None)
        new = here.pop(name + COMPUTES, None)
        title = "the fitness function" if name == "problem" else name
        if old != new and not same_versions:
            unconfirmed.append(title)
            continue
        if old != new:
            changes.append(f"{title} computes something else there")
        there[name] = here[name] = None
    old_defaults = []
    for name in {**here, **there}:
        old, new = there.get(name), here.get(name)
        if old != new and not was_default(name, old, new):
            changes.append(f"{name} is {old} there and {new} here")
        elif old != new and old is not None:
            old_defaults.append(f"{name}={old}")
    return Match(changes, unconfirmed, old_defaults)


def _flat(settings: Settings, prefix: str = "") -> Settings:
    flat: Settings = {}
    for name, value in settings.items():
        flat |= (
            _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
        )
    return flat
