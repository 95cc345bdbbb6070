"""Compiling the solver's GA where no time limit has to wait for it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from jaxga._settings import own_settings
from jaxga.problems.instance import Instance
from jaxga.solver.core import MAX_CONSTRAINTS, Core
from jaxga.solver.islands import Algorithm, Islands
from jaxga.solver.restarts import core_size

THREAD = "jaxga-compile"


class Shape(NamedTuple):
    """All that the GA's program depends on."""

    constraints: int
    size: int
    islands: int

    @classmethod
    def of(cls, instance: Instance, count: int) -> "Shape":
        """Return the shape for `count` islands."""
        return cls(min(len(instance.capacities), MAX_CONSTRAINTS), core_size(instance), count)

    def compile(self, algorithm: Algorithm, devices: list[Any]) -> Islands:
        """Compile on a stand-in core."""
        ones = np.ones((1 + self.constraints, 2), np.int64)
        room = ones[1:, 0]
        core = Core.of(Instance(ones, room), np.arange(2), np.ones(2), room, self.size)
        with own_settings():
            return Islands(algorithm, core, self.islands, devices[: self.islands])


def in_background(work: Callable[[], Any]) -> Future[Any]:
    """Compilation cannot be interrupted, so it gets a thread."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name=THREAD).start()
    return future
