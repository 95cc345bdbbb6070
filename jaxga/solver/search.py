"""The search: bound, fill greedily, try the exact methods, then run HiGHS and the GA together."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxga.problems.instance import Instance
from jaxga.solver import expanding, highs
from jaxga.solver.compiling import Shape, in_background
from jaxga.solver.greedy import fill_greedily
from jaxga.solver.highs import Highs
from jaxga.solver.islands import NUM_OFFSPRING, Algorithm, Islands
from jaxga.solver.kinds import Kinds
from jaxga.solver.proof import prove
from jaxga.solver.relaxation import Relaxation, relax
from jaxga.solver.restarts import Restart

ISLANDS_PER_ACCELERATOR = 32
REPEATABLE_ISLANDS = 2
MAX_ROUND_SECONDS = 1.0
# Short rounds try many cores. Long ones go on mutating a converged population, which finds the
# isolated optima of instances with many constraints.
ROUND_GENERATIONS = (80, 80, 800)

# How long HiGHS has before the GA is compiled, and the dynamic programme before HiGHS joins it.
ALONE_SHARE, MAX_ALONE_SECONDS, FEW_STATES = 0.15, 1.5, 2_000_000
SCOUT_SHARE, MAX_MISSES = 0.15, 2
# When HiGHS may lose its core: once the GA leads, or early where there is time for the GA to win.
RIVAL_SHARE, GLANCE_SECONDS, ENOUGH_SECONDS = 0.6, 0.7, 6
# What an evaluation of the budget buys from those methods.
STATES_PER_EVALUATION, EVALUATIONS_PER_NODE, MAX_REPEATABLE_WEIGHTS = 100, 1000, 20_000


@dataclasses.dataclass
class Search:
    """One search. Its best selection is the instance's."""

    instance: Instance
    algorithm: Algorithm
    random: np.random.Generator
    seconds_left: Callable[[], float]
    budget: int | None
    report: Callable[[], None]
    sizes: np.ndarray | None = None
    """How many units of a quantity each item is, if not 1."""
    bound: float = math.inf
    proved_by: str | None = None
    evaluations: int = 0
    uncompiled: Shape | None = None
    """What the GA needed compiled, if the search ended before it was."""
    rival: Highs | None = None
    _for_the_ga: bool = False

    def run(self, devices: list[Any]) -> None:
        """Search until the best is proven optimal, or time or evaluations run out."""
        instance, self._seconds = self.instance, self.seconds_left()
        if not len(instance.capacities):
            instance.offer(np.ones(len(instance.items), bool), "greedy")
            self.bound, self.proved_by = instance.value, "the bound"
            return
        self._shape = Shape.of(instance, self._num_islands(devices))
        relaxation = relax(instance, self.seconds_left)
        self.bound = relaxation.bound
        fill_greedily(instance, relaxation, self.random)
        self._prove(relaxation)
        if self.proved_by:
            return
        self.uncompiled = self._shape
        if self.seconds_left() > 0:
            try:
                self._compete(relaxation, devices)
            finally:
                if self.rival:
                    self.rival.stop()
        if self.proved_by:
            self.uncompiled = None

    def _compete(self, relaxation: Relaxation, devices: list[Any]) -> None:
        instance = self.instance
        sizes = np.ones(len(instance.items), np.int64) if self.sizes is None else self.sizes
        kinds = Kinds.of(instance, sizes)

        def start_rival() -> None:
            if self.rival is None:
                self.rival = Highs(instance, kinds, relaxation, {"time_limit": self.seconds_left()})

        def may_expand(states: int) -> bool:
            if self.budget is not None:
                return self.seconds_left() > 0 and states < STATES_PER_EVALUATION * self.budget
            if states > FEW_STATES and self.seconds_left() > 0:
                start_rival()
            return not self._is_over(relaxation)

        if len(instance.capacities) == 1 and expanding.solve_single(instance, kinds, may_expand):
            self.proved_by = expanding.METHOD
        if self._is_over(relaxation):
            return

        if self.budget is None:
            start_rival()
            self._for_the_ga = _suits_the_ga(instance, kinds, relaxation)
            alone = 0 if self._for_the_ga else ALONE_SHARE * self._seconds
            until = self.seconds_left() - min(alone, MAX_ALONE_SECONDS)
            self._wait(lambda: self.seconds_left() <= until or not self._rival_runs, relaxation)
            if alone:
                self._scout(kinds, relaxation)
        elif np.count_nonzero(kinds.weights) <= MAX_REPEATABLE_WEIGHTS:
            nodes = min(self.budget // EVALUATIONS_PER_NODE, 2**30)
            if nodes:
                self.rival = Highs(instance, kinds, relaxation, {"mip_max_nodes": nodes})
                self._wait(lambda: not self._rival_runs, relaxation)
        if not self._is_over(relaxation):
            self._evolve(relaxation, devices)

    def _scout(self, kinds: Kinds, relaxation: Relaxation) -> None:
        """With many constraints, HiGHS on small cores beats the GA. Go on while that pays."""
        m, misses = len(self.instance.capacities), 0
        size = 2 * m + 100
        while self.rival and m > 30 and size < self.rival.num_open and misses < MAX_MISSES:
            if self._is_over(relaxation):
                return
            limit, before = (
                min(self.seconds_left(), SCOUT_SHARE * self._seconds),
                self.instance.value,
            )
            core = highs.Core(size, self.random)
            scout = Highs(self.instance, kinds, relaxation, {"time_limit": limit}, core)
            try:
                while scout.running and not self._is_over(relaxation):
                    scout.listen(0.05)
                    self.report()
            finally:
                scout.stop()
            misses = 0 if self.instance.value > before else misses + 1

    def _evolve(self, relaxation: Relaxation, devices: list[Any]) -> None:
        compiling = in_background(lambda: self._shape.compile(self.algorithm, devices))
        self._wait(compiling.done, relaxation)
        if compiling.done():
            self.uncompiled = None
            self._restart(compiling.result(), self._shape.islands, relaxation)

    def _restart(self, islands: Islands, count: int, relaxation: Relaxation) -> None:
        """Run rounds of `count` restarts. The next round is drawn while the devices work."""
        instance, tried = self.instance, 0
        pace = None  # seconds per generation

        def draw() -> list[Restart]:
            return [Restart.draw(instance, relaxation, self.random) for _ in range(count)]

        restarts = draw()
        for turn in itertools.count(1):
            if self._is_over(relaxation) or not (
                generations := self._generations(turn, count, pace)
            ):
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
            self._weigh_rival(relaxation)
            # A proof costs as much as a long round, so it is tried rarely.
            if (
                turn % 32 == 4
                and instance.value > tried
                and self.seconds_left() > MAX_ROUND_SECONDS
            ):
                tried = instance.value
                self._prove(relaxation)

    def _weigh_rival(self, relaxation: Relaxation) -> None:
        """Give HiGHS's core to the GA if that should do better, and no proof is in sight."""
        if self.rival and self.rival.running and self.budget is None:
            gap = max(relaxation.bound - self.instance.value, 1)
            share = self.rival.seconds / self._seconds
            behind = self.instance.found_by == "GA" and share > RIVAL_SHARE
            slow = (relaxation.bound - self.rival.bound) / gap < max(share, 0.3)
            glanced = self.rival.age > GLANCE_SECONDS and self._seconds > ENOUGH_SECONDS
            if slow and (behind or (self._for_the_ga and (glanced or self.evaluations))):
                self.rival.stop()

    def _wait(self, done: Callable[[], bool], relaxation: Relaxation) -> None:
        while not done() and not self._is_over(relaxation):
            if self.rival and self.rival.running:
                self.rival.listen(0.05)
                self._weigh_rival(relaxation)
            else:
                time.sleep(0.02)
            self.report()

    def _is_over(self, relaxation: Relaxation) -> bool:
        if self.rival and not self.proved_by:
            self.rival.listen()
            self.proved_by = highs.METHOD if self.rival.proven else None
        if not self.proved_by and relaxation.margin(self.instance) < 0:
            self.proved_by = "the bound"
        return self.proved_by is not None or self.seconds_left() <= 0

    @property
    def _rival_runs(self) -> bool:
        return self.rival is not None and self.rival.running

    def _num_islands(self, devices: list[Any]) -> int:
        if self.budget is not None:
            return REPEATABLE_ISLANDS
        return len(devices) * (1 if devices[0].platform == "cpu" else ISLANDS_PER_ACCELERATOR)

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
            if prove(self.instance, relaxation):
                self.proved_by = (
                    "the bound" if relaxation.margin(self.instance) < 0 else "enumeration"
                )
            if self.proved_by or self.instance.value == before:
                return


def _suits_the_ga(instance: Instance, kinds: Kinds, relaxation: Relaxation) -> bool:
    """Branch and bound stalls on several dense constraints if the LP leaves most items open."""
    m, n = instance.shares.shape
    undecided = kinds.owners[np.abs(relaxation.reduced_profits) <= relaxation.margin(instance)]
    dense = np.count_nonzero(instance.shares) > m * n / 2
    return bool(dense and 5 <= m <= 100 and len(np.unique(undecided)) > max(100, n / 4))
