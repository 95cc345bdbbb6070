"""Saving an unfinished job, and resuming it only if it is the same job."""

import dataclasses
import json
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxga._utils.files import PathLike, check_writable
from jaxga._utils.notes import warn
from jaxga._version import __version__
from jaxga.core.problem import Problem
from jaxga.core.state import State
from jaxga.problems.binary import BinaryProblem
from jaxga.problems.python.evaluator import Evaluator
from jaxga.runs.hosts import Hosts
from jaxga.runs.recorders import improvements
from jaxga.storage import archive, first_release

SAVE_SECONDS = 2.0
PROBED_RUNS, PROBED_GENOMES = 4, 16
VERSIONS = {"jaxga": __version__, "jax": jax.__version__}


@dataclasses.dataclass
class Snapshot:
    """All runs after `generation` generations, on the host."""

    generation: int
    states: State
    history: np.ndarray
    """float32[runs, records, metrics], with room for the whole budget."""
    improvements: np.ndarray
    """The rows of those that were recorded."""


class Checkpoint:
    """One file that holds a job's latest snapshot. Only the leading process touches it."""

    def __init__(self, path: PathLike, hosts: Hosts) -> None:
        """Read the file if there is one, and check that it can be written."""
        self.path, self.hosts = Path(path), hosts
        self.settings: dict[str, Any] = {}
        self.next_save = time.monotonic() + SAVE_SECONDS
        hosts.on_leader(lambda: check_writable(path))
        exists = hosts.leads and self.path.exists()
        self._stored = hosts.on_leader(lambda: archive.read(path, "checkpoint") if exists else None)
        header = self._stored[0] if self._stored else {}
        early = header.get("version") == 1 or header.get("from_first_release", False)
        self.from_first_release = bool(hosts.each(bool(early))[0, 0])
        """Whether release 0.1 began the job, so that its defaults hold."""

    def load(
        self,
        settings: dict[str, Any],
        blank: Snapshot,
        generations: int,
        problem: Problem,
        evaluator: Evaluator | None,
    ) -> Snapshot | None:
        """Return the stored snapshot in the shapes of `blank`, or None if there is no file yet."""
        self.settings = json.loads(json.dumps(settings))
        stored = self.hosts.on_leader(lambda: self._read(blank, generations, problem))
        if stored and evaluator:
            self._check_values(stored.states, problem, evaluator)
        generation = int(self.hosts.each(-1 if stored is None else stored.generation)[0, 0])
        if generation < 0:
            return None
        stored = stored or blank
        count = self.hosts.each(len(stored.improvements))[0, 0]
        rows = stored.improvements if self.hosts.leads else np.zeros((count, 3))
        return Snapshot(generation, *self.hosts.from_leader((stored.states, stored.history, rows)))

    def due(self) -> bool:
        """Say whether it is time to save again."""
        return time.monotonic() >= self.next_save

    def save(self, snapshot: Snapshot) -> None:
        """Replace the file. If that fails, the last good one stays."""
        began = time.monotonic()
        records = -(-snapshot.generation // self.settings["record_every"])
        header = {
            "generation": snapshot.generation,
            "settings": self.settings,
            "from_first_release": self.from_first_release,
            "versions": VERSIONS,
        }
        arrays = _named(snapshot.states) | {"history": snapshot.history[:, :records]}
        arrays["improvements"] = snapshot.improvements
        self.hosts.on_leader(lambda: archive.write(self.path, "checkpoint", header, arrays))
        # However slow the disk, saving takes at most a tenth of the time.
        self.next_save = began + max(SAVE_SECONDS, 10 * (time.monotonic() - began))

    def _read(self, blank: Snapshot, generations: int, problem: Problem) -> Snapshot | None:
        if self._stored is None:
            return None
        (header, arrays), self._stored = self._stored, None
        try:
            settings = header["settings"]
            if header["version"] == 1:
                settings = first_release.complete_settings(settings, problem)
            match = settings.match(settings, self.settings, header.get("versions") == VERSIONS)
            self._refuse_changes(match.changes)
            generation, history = int(header["generation"]), arrays["history"]
            expected = _named(blank.states)
            leaves = [arrays[name] for name in expected]
        except (KeyError, TypeError, AttributeError):
            raise archive.damaged(self.path, "checkpoint") from None
        if generation > generations:
            raise ValueError(
                f"{self.path} is already at generation {generation:,}, past this budget's "
                f"{generations:,}: give a larger budget or another path"
            )
        for (name, like), leaf in zip(expected.items(), leaves, strict=True):
            if (leaf.shape, leaf.dtype) != (like.shape, like.dtype):
                raise ValueError(
                    f"{self.path} holds {name} as {leaf.dtype}{list(leaf.shape)}, "
                    f"but this job needs {like.dtype}{list(like.shape)}"
                )
        states = jax.tree.unflatten(jax.tree.structure(blank.states), leaves)
        self._check_fitness(states, problem)
        blank.history[:, : history.shape[1]] = history
        if self.from_first_release:
            warn(f"{self.path} {first_release.NOTE}")
        if match.unconfirmed:
            warn(
                f"{self.path} is from another version of jaxga or JAX, so a change to "
                f"{' or '.join(match.unconfirmed)} since then may go unnoticed"
            )
        return Snapshot(
            generation, states, blank.history, arrays.get("improvements", improvements.NONE)
        )

    def _refuse_changes(self, changes: list[str]) -> None:
        if changes:
            raise ValueError(
                f"{self.path} belongs to another job ({'; '.join(changes[:4])}): "
                "use its settings or another path"
            )

    def _check_fitness(self, states: State, problem: Problem) -> None:
        """Notice a change that no trace shows, as in a callback, by evaluating stored genomes."""
        if type(problem) is not BinaryProblem or problem.noisy:
            return
        stored = states.fitness[:PROBED_RUNS, 0]
        again = np.asarray(jax.jit(problem.evaluate)(states.population[:PROBED_RUNS, 0]).fitness)
        scale = np.abs(stored[np.isfinite(stored)]).max(initial=0)
        # The margin allows for a resume on another back end.
        if not np.allclose(again, stored, rtol=1e-3, atol=1e-5 * scale):
            self._refuse_changes(["its genomes now have another fitness"])

    def _check_values(self, states: Any, problem: Problem, evaluator: Evaluator) -> None:
        """A Python function is known only by its values, so that a fault in it can be mended."""
        if not evaluator.outside.cache_size:
            return
        genomes, stored = states.population.reshape(-1, problem.num_bits), states.fitness.ravel()
        rows = np.flatnonzero(stored > -np.inf)
        rows = rows[:: max(1, len(rows) // PROBED_GENOMES)][:PROBED_GENOMES]
        again = evaluator(genomes[rows]) * (-1 if problem.minimize else 1)
        if not np.allclose(again, stored[rows], rtol=1e-12, atol=0):
            self._refuse_changes(
                ["its genomes now have another fitness; a noisy function needs cache=False"]
            )


def _named(states: State) -> dict[str, Any]:
    leaves = jax.tree.flatten_with_path(states)[0]
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}
