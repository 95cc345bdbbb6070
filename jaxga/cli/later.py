"""Filling the compilation cache after a short `solve` has answered, in a process of its own."""

import contextlib
import json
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


def compile_later(shapes: list[Shape]) -> bool:
    """Start the process, unless there is no cache or one was started lately for these programs."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    # An accelerator can serve only one process, and the next command must be free to take it.
    if not shapes or not folder or jax.default_backend() != "cpu":
        return False
    name = "-".join(str(part).split()[0] for shape in shapes for part in shape)
    mark = Path(folder) / f"solver-{jax.__version__}-{name}.started"
    with contextlib.suppress(OSError):
        if mark.exists() and time.time() - mark.stat().st_mtime < RETRY_SECONDS:
            return False
        mark.touch()
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, json.dumps(shapes)],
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
    for fields in json.loads(sys.argv[1]):
        Shape(*fields).compile(core_ga, list(jax.local_devices()))
