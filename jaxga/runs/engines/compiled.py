"""Running the loop on devices, in batches that fit.

Accelerators and hosts share a batch through `shard_map`. The CPU devices of one host are only
threads, so each calls the program of the first: that spares XLA partitioning it.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxga._jax.hints import AS_ACCELERATOR
from jaxga._jax.settings import own_settings
from jaxga._jax.threefry import fold_in_on_host
from jaxga.algorithms.ga import GA
from jaxga.core.state import State
from jaxga.runs import memory
from jaxga.runs.engines import compiling, loop
from jaxga.runs.engines.compiling import SPLIT, WHOLE
from jaxga.runs.hosts import Hosts
from jaxga.runs.recorders import improvements

CPU_BLOCK, ACCELERATOR_BLOCK = 1, 21
MAX_THREADS = 32
"""XLA lets one CPU device have so many calls under way."""


def _with_strength(states: State, job: loop.Job, runs: int) -> State:
    if not isinstance(job.ga, GA):
        return states
    strength: Any = np.full(runs, np.asarray(job.ga.initial_strength))
    return replace(states, strength=strength)


class Chunk(NamedTuple):
    """How far an engine took the runs."""

    states: State
    records: np.ndarray
    """As `loop.advance` returns them."""
    generation: int
    improvements: np.ndarray
    error: BaseException | None = None
    """What kept it from going further."""


class CompiledEngine:
    """A compiled job. States stay on the host between calls, so any device count can go on."""

    unfinished, spent = None, False

    def __init__(
        self, job: loop.Job, one_state: State, runs: int, devices: list[Any], batch_size: int | None
    ) -> None:
        self.hosts = Hosts(devices)
        devices = devices if self.hosts.several else devices[: min(runs, batch_size or runs)]
        on_cpu = devices[0].platform == "cpu" and not AS_ACCELERATOR.value
        threaded = on_cpu and not self.hosts.several and len(devices) <= MAX_THREADS
        self.mesh = Mesh(np.array(devices[:1] if threaded else devices), ("runs",))
        self.threads = len(devices) // self.mesh.size
        self.runs, self.devices, self.one_state = runs, devices, one_state
        self.block = CPU_BLOCK if on_cpu else ACCELERATOR_BLOCK

        if on_cpu:
            ga: Any = job.ga
            job = replace(job, ga=replace(ga, problem=ga.problem.for_cpu_loop()))

        free = int(self.hosts.each(memory.free_on_device(devices) >> 20).min()) << 20
        per_run = memory.working_bytes(job.ga)
        while True:
            memory.require("one run", per_run, free, "use a smaller population or problem")
            budget = min(free // 2, memory.CPU_BATCH_BYTES) if on_cpu else free // 2
            most = max(1, batch_size // len(devices) if batch_size else budget // per_run)
            most = min(most, free // per_run)
            self.num_batches = -(-runs // (most * len(devices)))
            per_device = -(-runs // (self.num_batches * len(devices)))
            self.batch = per_device * self.mesh.size
            # Only the compiler knows what a user's fitness function needs.
            try:
                needed = self._compile(job)
            except jax.errors.JaxRuntimeError as error:
                # A TPU's compiler refuses a program that does not fit, in place of measuring it.
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                needed = 2 * free
            if needed <= free:
                break
            per_run = -(-needed // per_device)
        self._host_job, self._job = job, self._place(job, WHOLE)
        self._keys = fold_in_on_host(job.key_data, np.arange(runs))

    def start(self) -> tuple[State, np.ndarray]:
        """Make the first state of every run, and the rows of any improvements."""
        job = self._place((self._host_job if self.hosts.several else self._job).for_start(), WHOLE)
        states, logs = self._in_batches(self._start, job, (fold_in_on_host(self._keys, 0),))
        return _with_strength(states, self._host_job, self.runs), self._rows(logs)

    def advance(self, states: State, first: int, last: int, until: float) -> Chunk:
        """Take every run from generation `first` to `last`, as `loop.advance` does.

        A device cannot look at the clock, so `until` changes nothing. If a log runs out of room,
        the stretch is made again, and shorter.
        """
        bounds = self._place((np.int32(first), np.int32(last)), WHOLE)
        later, records, logs = self._in_batches(
            self._advance, self._job, (self._keys, states), *bounds
        )
        if logs is not None and logs.overflowed():
            blocks = max((last - first) // (4 * self.block), 1)
            return self.advance(states, first, first + blocks * self.block, until)
        return Chunk(later, records, last, self._rows(logs))

    def _rows(self, logs: improvements.Log | None) -> np.ndarray:
        return improvements.NONE if logs is None else logs.rows(self._host_job.ga)

    def _compile(self, job: loop.Job) -> int:
        sizes = self.batch, self.block, self.threads, -(-self.runs // self.batch)
        batch = compiling.Batch(self.one_state, self.mesh, *sizes)
        self._advance, self._start = compiling.programs(job, batch)
        needs = self._advance.memory_analysis()
        return needs.temp_size_in_bytes + needs.output_size_in_bytes if needs else 0

    def _in_batches(self, program: Any, job: loop.Job, of_runs: Any, *bounds: Any) -> Any:
        wide = jax.config.values["jax_enable_x64"]

        def call(numbers: np.ndarray) -> Any:
            # The last run repeats to fill the last batch.
            batch = jax.tree.map(lambda leaf: leaf[numbers.clip(max=self.runs - 1)], of_runs)
            with own_settings(), jax.enable_x64(wide):  # a new thread has none of its caller's
                return self.hosts.gather(program(job, *self._place(batch, SPLIT), *bounds))

        batches = np.arange(self.runs + -self.runs % self.batch).reshape(-1, self.batch)
        with ThreadPoolExecutor(self.threads) as pool:
            parts = list((pool.map if self.threads > 1 else map)(call, batches))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: self.runs], *parts)

    def _place(self, tree: Any, spec: PartitionSpec) -> Any:
        sharding = compiling.sharding(self.mesh, spec)
        if not self.hosts.several:
            return jax.device_put(tree, sharding)
        return jax.tree.map(
            lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__),
            jax.tree.map(np.asarray, tree),
        )
