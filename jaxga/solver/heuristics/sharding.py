"""One compiled program, whose inputs are split over the devices."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

SPLIT = PartitionSpec("tasks")


def split(function: Callable[..., Any], mesh: Mesh) -> Any:
    """Return a function of stacked tasks, jitted so that each device takes its share."""
    return jax.jit(
        jax.shard_map(function, mesh=mesh, in_specs=SPLIT, out_specs=SPLIT, check_vma=False)
    )


class ShardedProgram:
    """A program, compiled for a number of tasks that are shaped alike."""

    def __init__(
        self,
        program: Callable[[Mesh], Any],
        tasks: list[Any],
        devices: list[Any],
        options: dict[str, Any] | None = None,
    ) -> None:
        """Compile for tasks like these. Each is a tuple of the program's arguments."""
        mesh = Mesh(np.array(devices), ("tasks",))
        self.count, self._sharding = len(tasks), NamedSharding(mesh, SPLIT)
        self._compiled = program(mesh).lower(*self._stacked(tasks)).compile(options)

    def start(self, tasks: list[Any]) -> Any:
        """Start the tasks, and return without waiting for the devices."""
        return self._compiled(*self._stacked(tasks))

    def _stacked(self, tasks: list[Any]) -> Any:
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *tasks)
        return jax.device_put(stacked, self._sharding)
