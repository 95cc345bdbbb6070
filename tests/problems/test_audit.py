"""The audit of a user's function: where it runs, what it compares, and what it advises."""

from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import jaxga
from jaxga._jax import precision
from jaxga.problems.binary import audit
from tests.helpers import KEY

MATRIX = np.random.default_rng(0).integers(-5000, 5000, (12, 12)).astype(np.float32)


def qubo(matrix=MATRIX):
    return jaxga.binary_problem(lambda x, q: x.astype("f4") @ q @ x.astype("f4"), 12, data=matrix)


def search(problem):
    return jaxga.run(jaxga.rls(problem), KEY, runs=2, evaluations=40)


@pytest.mark.filterwarnings("error")
def test_a_sound_function_gets_no_warning_and_is_checked_on_the_cpu(monkeypatch):
    devices, values = set(), audit._values

    def spy(trace, widened, genomes, *rest):
        devices.update(genomes.devices())
        return values(trace, widened, genomes, *rest)

    monkeypatch.setattr(audit, "_values", spy)
    with jax.default_device(jax.devices()[-1]):
        search(qubo())
    assert devices == {jax.local_devices(backend="cpu")[0]}


@pytest.mark.parametrize("wide", [False, True])
def test_a_value_that_only_the_search_gets_wrong_is_noticed(wide):
    """The search gets a matrix that is rounded as a TPU would round it, and the audit does not."""
    with jax.enable_x64(wide):
        rounded = qubo(MATRIX.astype(jnp.bfloat16).astype("f4"))
        result = search(rounded)
        best = result.best_solutions[0]
        with pytest.warns(UserWarning, match="in the search, but gives"):
            qubo().check_after(best, np.float32(result.best_values[0]), best[None])


def test_run_hands_the_audit_the_value_that_it_reports(monkeypatch):
    seen = []
    monkeypatch.setattr(type(qubo()), "check_after", lambda *given: seen.append(given[2]))
    assert [search(qubo()).best_values.max()] == seen


def test_nothing_runs_on_a_tpu_which_is_not_told_to_use_64_bits(monkeypatch):
    problem = qubo()
    monkeypatch.setattr(audit, "cpu_device", lambda: None)
    monkeypatch.setattr(jax, "local_devices", lambda: [mock.Mock(platform="tpu")])
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    monkeypatch.setattr(audit, "_values", lambda *_: pytest.fail("it ran"))
    problem.check_before()
    problem.check_after(np.ones(12, bool), np.float32(0), np.ones((2, 12), bool))
    assert "jax_enable_x64" not in precision.remedy()


GRAPH = np.triu(np.random.default_rng(0).random((60, 60)) < 0.9, 1)


def cut(bits, graph):
    return bits @ graph @ ~bits


def in_a_loop(bits, graph):
    rows = graph * bits[:, None]
    return jax.lax.scan(lambda total, row: (total + row @ ~bits, None), graph[0, 0], rows)[0]


@pytest.mark.usefixtures("standard")
@pytest.mark.parametrize(
    ("function", "data", "wide"),
    [
        (cut, GRAPH.astype("i1"), False),
        (cut, GRAPH.astype("i2") * 300, False),
        (cut, GRAPH.astype("i4") * 10**7, False),
        (cut, GRAPH.astype("i8") * 10**17, True),
        (cut, sparse.csr_array(GRAPH.astype("u1")), False),
        (in_a_loop, GRAPH.astype("i1"), False),
        (lambda bits, _: cut(bits, jnp.asarray(GRAPH, "i1")) / 2, 0.0, False),
    ],
)
def test_an_overflow_of_any_width_gets_a_warning(function, data, wide):
    with jax.enable_x64(wide), pytest.warns(UserWarning, match="Integers overflow"):
        search(jaxga.binary_problem(function, 60, data=data))


@pytest.mark.usefixtures("standard")
@pytest.mark.filterwarnings("error")
def test_small_integers_that_fit_and_a_hash_get_none():
    def hashed(bits):
        return (bits.sum(dtype="u4") * np.uint32(0x9E3779B9) >> 28).astype("i1") + 1

    search(jaxga.binary_problem(hashed, 60))
    search(jaxga.binary_problem(cut, 60, data=GRAPH.astype("i2")))
