"""Turning a job into its two programs, `loop.advance` and `loop.start`, for a mesh of devices."""

import contextlib
import functools
import math
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxga._jax import program_store
from jaxga._jax.capture import tracing
from jaxga._jax.capture.captured import captured_in
from jaxga._jax.hints import AS_ACCELERATOR, BARRIERS, LOOP_MERGER, PLATFORM, SKIP
from jaxga._utils.machine import usable_cores
from jaxga.core.state import State
from jaxga.problems.knapsack import Knapsack
from jaxga.runs.engines import loop

RECORDS_PER_CALL = 256
SPLIT, WHOLE = PartitionSpec("runs"), PartitionSpec()
# Later versions may give XLA's passes other names.
KNOWN_PASSES = jax.__version_info__ < (0, 13)
MAX_ROUGH_WORK = 2**24
"""Up to this much `_starting_work`, optimising `start` takes longer than it saves."""


class Batch(NamedTuple):
    """What a job is compiled for."""

    one_state: State
    mesh: Mesh
    runs: int
    block: int
    threads: int = 1
    """How many calls of the program are made at once."""
    calls: int = 1
    """How many calls cover all runs."""


def programs(job: loop.Job, batch: Batch) -> tuple[Any, Any]:
    """Return `advance` and `start` compiled, from the store if they are there."""
    # XLA begins on one core, so the second program is traced while the first compiles.
    with ThreadPoolExecutor() as pool:
        advance = _begin(pool, loop.advance, job, batch)
        start = _begin(pool, loop.start, job.for_start(), batch)
        return advance.result(), start.result()


def lower(function: Any, job: loop.Job, batch: Batch) -> Any:
    """Lower `loop.advance` or `loop.start`, touching no device."""

    def shapes(tree: Any, spec: PartitionSpec, *runs: int) -> Any:
        where = sharding(batch.mesh, spec)
        return jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct((*runs, *leaf.shape), leaf.dtype, sharding=where),
            tracing.shapes({"": tree})[""],
        )

    shared, bound = shapes((job, np.int32(0)), WHOLE)
    keys, states = shapes((np.zeros(2, np.uint32), batch.one_state), SPLIT, batch.runs)
    more = (states, bound, bound) if function is loop.advance else ()
    with PLATFORM(batch.mesh.devices.flat[0].platform), BARRIERS(_is_steered(batch)):
        return _spread(function, batch.mesh, batch.block).lower(shared, keys, *more)


def sharding(mesh: Mesh, spec: PartitionSpec) -> Any:
    """Say where an argument belongs. One device needs no partitioning, which is slow to compile."""
    if mesh.size == 1:
        make = getattr(jax.sharding, "make_single_device_sharding", None)
        return (make or jax.sharding.SingleDeviceSharding)(mesh.devices.flat[0])
    return NamedSharding(mesh, spec)


def options_for(function: Any, job: loop.Job, batch: Batch) -> dict[str, Any]:
    """Return the options with which XLA is to compile what `lower` makes."""
    if not _is_steered(batch):
        return {}
    skipped = ["cse_barrier_expander", LOOP_MERGER]  # the first would drop `materialize`'s
    if 2 * batch.mesh.size * batch.threads > usable_cores():
        skipped.append("cpu-parallel-task-assigner")  # there is no idle core to share a kernel with
    problem: Any = job.ga.problem
    is_knapsack = type(problem) is Knapsack and not captured_in(job)
    if is_knapsack and problem.is_tabulated and problem.constraints != "repair":
        # Here these only give single numbers kernels of their own, at 30 ms of compiling each.
        skipped += "while-loop-invariant-code-motion", "tree_reduction_rewriter"
    options: dict[str, Any] = {SKIP: ",".join(skipped)}
    if is_knapsack and function is loop.start and _starting_work(job, batch) <= MAX_ROUGH_WORK:
        # These integers are the same however they are compiled.
        options["xla_backend_optimization_level"] = 0
        if jax.__version_info__ < (0, 11):
            options["xla_cpu_use_fusion_emitters"] = False
    return options


def _starting_work(job: loop.Job, batch: Batch) -> int:
    """Count the first populations' work in additions. Drawing a bit costs about 16."""
    problem: Any = job.ga.problem
    bits = batch.calls * batch.runs * job.ga.num_parents * problem.num_bits
    return bits * (16 + problem.num_constraints)


def _begin(pool: Any, function: Any, job: loop.Job, batch: Batch) -> Future[Any]:
    """Find a program or trace it, and leave any compiling to the pool."""
    options = options_for(function, job, batch)
    facts = function, batch.runs, batch.block, *options.items()
    entry = program_store.Entry(job, list(batch.mesh.devices.flat), facts)
    if (found := entry.program()) is not None:
        return pool.submit(lambda: found)
    lowered = lower(function, job, batch)
    if not entry.is_usable():
        return pool.submit(lowered.compile, options or None)
    return pool.submit(lambda: entry.keep_program(_compile_afresh(lowered, options)))


def _compile_afresh(lowered: Any, options: dict[str, Any]) -> Any:
    """Keep out of JAX's cache, since a program that came from there cannot be serialised again.

    A pass of a new name misses it. Nothing would ever read that entry, so none is written.
    """
    from jax._src import config  # JAX has no public way to set this for one thread

    skipped = ",".join(filter(None, [options.get(SKIP), uuid.uuid4().hex]))
    least = getattr(config, "persistent_cache_min_compile_time_secs", contextlib.nullcontext)
    with least(math.inf):
        return lowered.compile(options | {SKIP: skipped})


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
