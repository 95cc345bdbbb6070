"""The search: bound, fill greedily, try a proof, then restart the GA until the budget is spent."""

import dataclasses
import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import jax
import numpy as np

from jaxga._settings import own_settings
from jaxga.problems.instance import Instance
from jaxga.solver.greedy import fill_greedily
from jaxga.solver.islands import NUM_OFFSPRING, Algorithm, Islands
from jaxga.solver.proof import prove
from jaxga.solver.relaxation import Relaxation, relax
from jaxga.solver.restarts import Restart

ISLANDS_PER_ACCELERATOR = 32
REPEATABLE_ISLANDS = 2
MAX_ROUND_SECONDS = 1.0
# Short rounds try many cores. Long ones go on mutating a converged population, which finds the
# isolated optima of instances with many constraints.
ROUND_GENERATIONS = (80, 80, 800)


@dataclasses.dataclass
class Search:
    """One search. Its best selection is the instance's."""

    instance: Instance
    algorithm: Algorithm
    random: np.random.Generator
    seconds_left: Callable[[], float]
    budget: int | None
    report: Callable[[], None]
    bound: float = math.inf
    optimal: bool = False
    evaluations: int = 0

    def run(self, devices: list[Any]) -> None:
        """Search until the best is proven optimal, or time or evaluations run out."""
        instance = self.instance
        if not len(instance.capacities):
            instance.offer(np.ones(len(instance.items), bool))
            self.bound, self.optimal = instance.value, True
            return
        relaxation = relax(instance, self.seconds_left)
        self.bound = relaxation.bound
        fill_greedily(instance, relaxation, self.random)
        self._prove(relaxation)
        if self.optimal or self.seconds_left() <= 0:
            return

        if self.budget is not None:
            count, devices = REPEATABLE_ISLANDS, devices[:REPEATABLE_ISLANDS]
        else:
            count = len(devices) * (1 if devices[0].platform == "cpu" else ISLANDS_PER_ACCELERATOR)
        example = Restart.draw(instance, relaxation, self.random).core
        compiling = _in_background(lambda: Islands(self.algorithm, example, count, devices))
        while not wait([compiling], timeout=0.05).done:
            self.report()
            if self.seconds_left() <= 0:
                return
        self._restart(compiling.result(), count, relaxation)

    def _restart(self, islands: Islands, count: int, relaxation: Relaxation) -> None:
        """Run rounds of `count` restarts. The next round is drawn while the devices work."""
        instance, tried = self.instance, 0
        pace = None  # seconds per generation

        def draw() -> list[Restart]:
            return [Restart.draw(instance, relaxation, self.random) for _ in range(count)]

        restarts = draw()
        for turn in itertools.count(1):
            if self.optimal or not (generations := self._generations(turn, count, pace)):
                return
            began = time.perf_counter()
            keys = self.random.integers(2**32, size=(count, 2), dtype=np.uint32)
            populations = islands.evolve([restart.core for restart in restarts], keys, generations)
            running, restarts = restarts, draw()
            for restart, population in zip(running, jax.device_get(populations), strict=True):
                restart.harvest(instance, population)
            pace = max(time.perf_counter() - began, 1e-6) / generations
            self.evaluations += count * generations * NUM_OFFSPRING
            self.report()
            self.optimal = relaxation.margin(instance) < 0
            # A proof costs as much as a long round, so it is tried rarely.
            if (
                turn % 32 == 4
                and instance.value > tried
                and self.seconds_left() > MAX_ROUND_SECONDS
            ):
                tried = instance.value
                self._prove(relaxation)

    def _generations(self, turn: int, count: int, pace: float | None) -> int:
        """Return the length of the next round, within what is left of the time or budget."""
        wanted, seconds = ROUND_GENERATIONS[turn % len(ROUND_GENERATIONS)], self.seconds_left()
        if seconds <= 0:
            return 0
        if self.budget is not None:
            return min(wanted, (self.budget - self.evaluations) // (count * NUM_OFFSPRING))
        return 4 if pace is None else min(wanted, math.ceil(min(seconds, MAX_ROUND_SECONDS) / pace))

    def _prove(self, relaxation: Relaxation) -> None:
        """Try a proof, and again while the attempts themselves find better selections."""
        for _ in range(3):
            before = self.instance.value
            self.optimal = prove(self.instance, relaxation)
            if self.optimal or self.instance.value == before:
                return


def _in_background(work: Callable[[], Any]) -> Future[Any]:
    """Compilation cannot be interrupted, so it runs where a time limit need not wait for it."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            with own_settings():
                future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="jaxga-compile").start()
    return future
