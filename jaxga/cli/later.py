"""Filling the compilation cache after a short `solve` has answered, in a process of its own."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import jax

from jaxga.cli import backend
from jaxga.solver.compiling import Shape
from jaxga.solver.islands import core_ga

RETRY_SECONDS = 24 * 3600


def compile_later(shape: Shape) -> bool:
    """Start the process, unless there is no cache or one was started lately for this program."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    # An accelerator can serve only one process, and the next command must be free to take it.
    if not folder or jax.default_backend() != "cpu":
        return False
    mark = Path(folder) / f"solver-{jax.__version__}-{'-'.join(map(str, shape))}.started"
    with contextlib.suppress(OSError):
        if mark.exists() and time.time() - mark.stat().st_mtime < RETRY_SECONDS:
            return False
        mark.touch()
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *map(str, shape)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )
        return True
    return False


if __name__ == "__main__":
    backend.start("cpu")
    Shape(*map(int, sys.argv[1:])).compile(core_ga, list(jax.local_devices()))
