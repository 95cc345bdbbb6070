"""Turning a job into its two programs, `loop.advance` and `loop.start`, for a mesh of devices."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding
from jax.stages import Lowered, Wrapped

from jaxga._jax import program_store
from jaxga._jax.capture import tracing
from jaxga._jax.capture.captured import Captured
from jaxga._jax.hints import (
    AS_ACCELERATOR,
    LIGHTLY_OPTIMISED,
    LOOP_MERGER,
    PLATFORM,
    SKIP,
    UNOPTIMISED,
    CompilerOptions,
)
from jaxga._jax.program_store import Program
from jaxga._jax.pytrees import PyTree, statics_in
from jaxga._jax.settings import without_garbage_collection
from jaxga._utils.machine import usable_cores
from jaxga.algorithms.ga import GA
from jaxga.problems.binary import BinaryProblem
from jaxga.problems.knapsack import Knapsack
from jaxga.problems.polynomial.problem import Polynomial
from jaxga.runs.engines import loop
from jaxga.runs.job import Job

T = TypeVar("T")
Loop = Callable[..., loop.Runs]

SPLIT, WHOLE = PartitionSpec("runs"), PartitionSpec()
# Later versions may give XLA's passes and options other names.
KNOWN_PASSES = jax.__version_info__ < (0, 13)
MAX_ROUGH_WORK = 2**24
"""The most operations on genomes for which optimising a program takes longer than it saves."""
MAX_LIGHT_WORK = 2**34
"""The most operations for which the costliest of XLA's optimisations take longer than they save."""
NO_KERNEL_TUNING: CompilerOptions = {"xla_gpu_experimental_enable_fusion_autotuner": False}
"""The option that keeps a GPU's compiler from tuning kernels. XLA would compile and time several
forms of each reduction. That is a third of the time to compile, and lets a float sum differ between
processes. Matrix products are still tuned."""
ONE_CUDA_GRAPH: CompilerOptions = {
    "xla_gpu_enable_command_buffer": (
        "FUSION,DYNAMIC_SLICE_FUSION,CUBLAS,CUBLASLT,CUDNN,CUSTOM_CALL,CONDITIONAL,WHILE"
    ),
    "xla_gpu_graph_min_graph_size": 1,
}
"""The list replaces XLA's own, so it repeats what XLA captures by default, and adds loops."""

_captures_chunks = False


def capture_chunks(is_on: bool) -> None:
    """Say whether a GPU is to run a whole chunk as one CUDA graph, in programs compiled later."""
    global _captures_chunks
    _captures_chunks = is_on


class Batch(NamedTuple):
    """What a job is compiled for."""

    mesh: Mesh
    runs: int
    block: int
    threads: int = 1
    """How many calls of the program are made at once."""
    calls: int = 1
    """How many calls cover all runs."""


def begin(
    pool: Executor, function: Loop, job: Job, of_runs: PyTree, batch: Batch
) -> Future[Program]:
    """Find a program in the store or trace it, and leave any compiling to the pool."""
    options = options_for(function, job, batch)
    one_run = _shapes((of_runs, job.varied), None, 1)
    facts = function, batch.runs, batch.block, *options.items()
    entry = program_store.Entry((job, one_run), list(batch.mesh.devices.flat), facts)
    found = entry.program()
    if found is not None:
        return pool.submit(lambda: found)
    lowered = lower(function, job, of_runs, batch)
    if not entry.is_usable() or (
        statics_in(job, Captured) and program_store.calls_libraries(lowered)
    ):
        return pool.submit(lowered.compile, options or None)
    return pool.submit(entry.compile, lowered, options)


def lower(function: Loop, job: Job, of_runs: PyTree, batch: Batch) -> Lowered:
    """Lower `loop.advance` or `loop.start` for states and buffers like these, on no device."""
    shared, bound = _shapes((job, np.int32(0)), sharding(batch.mesh, WHOLE))
    inputs = loop.RunInputs(np.zeros((1, 2), np.uint32), job.varied)  # type: ignore[arg-type]
    each = _shapes((inputs, of_runs), sharding(batch.mesh, SPLIT), batch.runs)
    bounds = (bound, bound) if function is loop.advance else ()
    with (
        PLATFORM(batch.mesh.devices.flat[0].platform),
        without_garbage_collection(),
    ):
        return _spread(function, batch.mesh, batch.block).lower(shared, *each, *bounds)


def _shapes(tree: T, where: Sharding | None, runs: int | None = None) -> T:
    """Return the shapes of a pytree. With `runs`, that many take the place of its first axis."""

    def shape(leaf: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
        sizes = leaf.shape if runs is None else (runs, *leaf.shape[1:])
        return jax.ShapeDtypeStruct(sizes, leaf.dtype, sharding=where)

    return jax.tree.map(shape, tracing.shapes_of(tree))


def sharding(mesh: Mesh, spec: PartitionSpec) -> Sharding:
    """Say where an argument belongs. One device needs no partitioning, which is slow to compile."""
    if mesh.size == 1:
        make = getattr(jax.sharding, "make_single_device_sharding", None)
        return (make or jax.sharding.SingleDeviceSharding)(mesh.devices.flat[0])
    return NamedSharding(mesh, spec)


def options_for(function: Loop, job: Job, batch: Batch) -> CompilerOptions:
    """Return the options with which XLA is to compile what `lower` makes."""
    if batch.mesh.devices.flat[0].platform == "gpu":
        for_gpu = NO_KERNEL_TUNING if KNOWN_PASSES else {}
        return (
            for_gpu | ONE_CUDA_GRAPH if function is loop.advance and _captures_chunks else for_gpu
        )
    if not _is_steered(batch):
        return {}
    skipped = [LOOP_MERGER]
    if 2 * batch.mesh.size * batch.threads > usable_cores():
        skipped.append("cpu-parallel-task-assigner")  # there is no idle core to share a kernel with
    problem = job.ga.problem
    is_plain = type(problem) is Knapsack and problem.constraints != "repair"
    if is_plain and problem.reads_packed and not statics_in(job, Captured):
        # Here it only gives single numbers kernels of their own, at 30 ms of compiling each.
        skipped.append("while-loop-invariant-code-motion")
    options: CompilerOptions = {SKIP: ",".join(skipped)}
    return options | _effort(function, job, batch)


def _effort(function: Loop, job: Job, batch: Batch) -> CompilerOptions:
    """Return options that cut optimising short, where it would take longer than it saves."""
    if function is loop.start:
        genomes = batch.calls * batch.runs * job.ga.num_parents
        return UNOPTIMISED if genomes * _integer_work(job) <= MAX_ROUGH_WORK else {}
    if job.stack is None:  # a later call of `run` may bring the same program a larger budget
        return {}
    work = job.stack.evaluations * _integer_work(job)
    if work <= MAX_ROUGH_WORK:
        return UNOPTIMISED
    return LIGHTLY_OPTIMISED if work <= MAX_LIGHT_WORK else {}


def _integer_work(job: Job) -> float:
    """Count the operations on one genome. With floats, optimising may change the result."""
    problem = job.ga.problem
    functions = statics_in(job, Captured)
    if type(problem) is Knapsack and not functions:
        return problem.num_bits * (problem.num_constraints + 16)
    if isinstance(problem, Polynomial):
        return sum(terms.bits.size for terms in problem.gains) + 16 * problem.num_bits
    if type(problem) is not BinaryProblem or not isinstance(job.ga, GA):
        return math.inf
    if problem.fitness_fn not in functions or problem.num_ones is not None:
        return math.inf
    works = (each.first.fingerprint.integer_work if each.first else math.inf for each in functions)
    return 16 * problem.num_bits + sum(works)


def _is_steered(batch: Batch) -> bool:
    on_cpu = batch.mesh.devices.flat[0].platform == "cpu" and not AS_ACCELERATOR.value
    return on_cpu and KNOWN_PASSES


@functools.cache
def _spread(function: Loop, mesh: Mesh, block: int) -> Wrapped:
    specs: tuple[PartitionSpec, ...] = WHOLE, SPLIT, SPLIT
    if function is loop.advance:
        function = functools.partial(function, block=block)
        specs += WHOLE, WHOLE
    if mesh.size > 1:
        function = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=SPLIT, check_vma=False
        )
    return jax.jit(function)
