"""One job's calls of a Python fitness function: each genome once, in as many processes as asked."""

import contextlib
import hashlib
import os
import pickle
import sys
import sysconfig
import types
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxga._jax.capture.reachable import reachable
from jaxga.problems.python import calling

KEY_BYTES = 24
TASKS_PER_WORKER = 4


class PythonFunction(NamedTuple):
    """A Python fitness function, and how to call it."""

    function: calling.FitnessFn
    batch: bool
    cache_size: int
    workers: int


class Evaluator(contextlib.ExitStack):
    """Evaluates genomes until it is closed. Nothing that it remembers outlives one job."""

    def __init__(self, outside: PythonFunction) -> None:
        super().__init__()
        self.outside, self.calls = outside, 0
        """How many genomes the function was given."""
        self._x64 = jax.enable_x64.value  # the caller's own, whatever the job then sets
        self.device = jax.default_device.value
        """JAX's default device while the function runs."""
        self.most: int | None = None
        """The most genomes in one batch."""
        self.allowance = sys.maxsize
        """After so many calls, a genome that is not in the cache gets NaN."""
        self._cache: OrderedDict[bytes, float] = OrderedDict()
        self._pool: Any = None

    def __call__(self, genomes: np.ndarray) -> np.ndarray:
        """Return float64[count]."""
        values = np.full(len(genomes), np.nan)
        self.fill(genomes, values)
        return values

    def fill(self, genomes: np.ndarray, values: np.ndarray) -> None:
        """Write the genomes' values. After an exception, those that were computed are there."""
        if not self.outside.cache_size:
            return self._compute(genomes, values)
        cache, keys = self._cache, _keys(genomes)
        new = {key: row for row, key in enumerate(keys) if key not in cache}
        if 2 * len(cache) > self.outside.cache_size:  # only then does it matter what was used last
            for key in filter(cache.__contains__, keys):
                cache.move_to_end(key)
        fresh = np.full(len(new), np.nan)
        try:
            self._compute(genomes.take(list(new.values()), axis=0), fresh)
        finally:
            cache.update(zip(new, fresh.tolist(), strict=True))
            values[:] = np.fromiter(map(cache.__getitem__, keys), np.float64, len(keys))
            for _ in range(len(cache) - self.outside.cache_size):
                cache.popitem(last=False)

    def _compute(self, genomes: np.ndarray, values: np.ndarray) -> None:
        done, genomes = 0, genomes[: self.allowance - self.calls]
        with jax.enable_x64(self._x64), jax.default_device(self.device):
            while done < len(genomes):
                for part in self._parts(genomes[done:][: self.most]):
                    values[done : done + len(part)] = part
                    done, self.calls = done + len(part), self.calls + len(part)

    def _parts(self, genomes: np.ndarray) -> Iterator[np.ndarray]:
        function, batch, _, workers = self.outside
        if workers == 1:
            return calling.values_of(function, batch, genomes)
        import joblib

        if self._pool is None:
            self._task = joblib.delayed(_ByValue(calling.in_worker))
            self._function = uuid.uuid4().hex, np.frombuffer(_pickled(function), np.uint8)
            pool = joblib.Parallel(workers, backend="loky", return_as="generator", batch_size=1)
            self._pool = self.enter_context(pool)
        shares = np.array_split(
            genomes, min(len(genomes), workers * (1 if batch else TASKS_PER_WORKER))
        )
        return self._pool(self._task(*self._function, batch, share) for share in shares)


def _keys(genomes: np.ndarray) -> list[bytes]:
    """Name each genome by its bits or, if it is long, by a hash too wide ever to collide."""
    packed = np.packbits(np.ascontiguousarray(genomes), axis=1)
    rows = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    if packed.shape[1] <= KEY_BYTES:
        return rows
    return [hashlib.blake2b(row, digest_size=KEY_BYTES).digest() for row in rows]


class _ByValue:
    """A function that is pickled with its code, and arrives as itself."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function, self.pickled = function, _pickled(function)

    def __call__(self, *arguments: object) -> object:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (self.pickled,)


def _pickled(function: object) -> bytes:
    """Pickle the user's own modules by value: imported anew, they would lack any later change."""
    import cloudpickle

    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    names = {x.__module__ for x in reachable(function) if isinstance(x, types.FunctionType)}

    def is_own(name: str) -> bool:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file is None or name.startswith("jaxga."):
            return name == calling.__name__
        return not os.path.abspath(file).startswith(installed)

    own = [sys.modules[x] for x in names - cloudpickle.list_registry_pickle_by_value() if is_own(x)]
    with contextlib.ExitStack() as registered:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
            registered.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(function)
        except Exception as error:
            raise TypeError(
                f"fitness_fn cannot be sent to a worker ({error}): "
                "open such things inside the function, or use workers=1"
            ) from error
