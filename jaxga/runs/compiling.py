"""Turning a job into its two programs, `loop.advance` and `loop.start`, for a mesh of devices."""

import functools
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxga._kernels import AS_ACCELERATOR, BARRIERS, PLATFORM
from jaxga._machine import usable_cores
from jaxga.algorithms.state import State
from jaxga.functions import tracing
from jaxga.problems.knapsack import Knapsack
from jaxga.runs import executables, loop

RECORDS_PER_CALL = 256
SPLIT, WHOLE = PartitionSpec("runs"), PartitionSpec()
# Later versions may give XLA's passes other names.
KNOWN_PASSES = jax.__version_info__ < (0, 13)
# XLA compiles a loop over very few bytes as one kernel, and cannot if it holds a barrier.
LEAST_RUNS_FOR_BARRIERS = 16


class Batch(NamedTuple):
    """What a job is compiled for."""

    one_state: State
    mesh: Mesh
    runs: int
    block: int


def programs(job: loop.Job, batch: Batch) -> tuple[Any, Any]:
    """Return `advance` and `start` compiled, from the store if they are there."""
    # XLA begins on one core, so the second program is traced while the first compiles.
    with ThreadPoolExecutor() as pool:
        try:
            barriers = (
                _is_steered(batch) and batch.runs >= LEAST_RUNS_FOR_BARRIERS * batch.mesh.size
            )
            advance = _begin(pool, loop.advance, job, batch, barriers)
            start = _begin(pool, loop.start, job.for_start(), batch, False)
            return advance.result(), start.result()
        except jax.errors.JaxRuntimeError as error:
            if "opt-barrier" not in str(error):
                raise
        return _begin(pool, loop.advance, job, batch, False).result(), start.result()


def lower(function: Any, job: loop.Job, batch: Batch, barriers: bool = False) -> Any:
    """Lower `loop.advance` or `loop.start`, touching no device."""

    def shapes(tree: Any, spec: PartitionSpec, *runs: int) -> Any:
        where = sharding(batch.mesh, spec)
        return jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct((*runs, *leaf.shape), leaf.dtype, sharding=where),
            tracing.shapes({"": tree})[""],
        )

    shared, bound = shapes((job, np.int32(0)), WHOLE)
    numbers, states = shapes((np.int32(0), batch.one_state), SPLIT, batch.runs)
    more = (states, bound, bound) if function is loop.advance else ()
    with PLATFORM(batch.mesh.devices.flat[0].platform), BARRIERS(barriers):
        return _spread(function, batch.mesh, batch.block).lower(shared, numbers, *more)


def sharding(mesh: Mesh, spec: PartitionSpec) -> Any:
    """Say where an argument belongs. One device needs no partitioning, which is slow to compile."""
    if mesh.size == 1:
        make = getattr(jax.sharding, "make_single_device_sharding", None)
        return (make or jax.sharding.SingleDeviceSharding)(mesh.devices.flat[0])
    return NamedSharding(mesh, spec)


def _begin(pool: Any, function: Any, job: loop.Job, batch: Batch, barriers: bool) -> Future[Any]:
    """Find a program or trace it, and leave any compiling to the pool."""
    devices = list(batch.mesh.devices.flat)
    skipped = ["cse_barrier_expander"] * barriers
    if _is_steered(batch) and 2 * len(devices) > usable_cores():
        skipped.append("cpu-parallel-task-assigner")  # there is no idle core to share a kernel with
    options: dict[str, Any] = {}
    if _is_steered(batch) and function is loop.start and isinstance(job.ga.problem, Knapsack):
        # It runs once, and these integers are the same however they are compiled.
        options["xla_backend_optimization_level"] = 0

    entry = executables.Entry(job, devices, (function, batch.runs, batch.block, skipped))
    if (found := entry.program()) is not None:
        return pool.submit(lambda: found)
    lowered = lower(function, job, batch, barriers)
    if entry.is_usable():
        # A program that came from JAX's cache cannot be serialised again. A new name misses it.
        skipped.append(uuid.uuid4().hex)
    options |= {"xla_disable_hlo_passes": ",".join(skipped)} if skipped else {}
    return pool.submit(lambda: entry.keep_program(lowered.compile(options or None)))


def _is_steered(batch: Batch) -> bool:
    on_cpu = batch.mesh.devices.flat[0].platform == "cpu" and not AS_ACCELERATOR.value
    return on_cpu and KNOWN_PASSES


@functools.cache
def _spread(function: Any, mesh: Mesh, block: int) -> Any:
    specs: tuple[PartitionSpec, ...] = WHOLE, SPLIT
    if function is loop.advance:
        function = functools.partial(function, records=RECORDS_PER_CALL, block=block)
        specs += SPLIT, WHOLE, WHOLE
    if mesh.size > 1:
        function = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=SPLIT, check_vma=False
        )
    return jax.jit(function)
