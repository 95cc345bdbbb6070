"""Users' JAX settings, clocks and containers."""

import time

import jax
import pytest

import jaxga
from jaxga._utils import machine
from tests.helpers import KEY, best, slow

SETTINGS = {
    "mesh": lambda: jax.set_mesh(jax.make_mesh((2,), ("data",))),
    "no jit": jax.disable_jit,
    "nans": lambda: jax.debug_nans(True),
    "infs": lambda: jax.debug_infs(True),
    "rbg": lambda: jax.default_prng_impl("rbg"),
    "leaks": jax.checking_leaks,
}


@pytest.mark.parametrize("setting", [slow(x) if x in ("infs", "leaks") else x for x in SETTINGS])
def test_run_and_step_work_under_a_user_s_setting(setting):
    with SETTINGS[setting]():
        problem = jaxga.binary_problem(lambda bits: (~bits).sum(), 8)
        assert best(problem, metrics=["best_value"], patience=3) == 8
        ga = jaxga.canonical_ga(problem, population_size=2)
        assert ga.step(ga.init(KEY), KEY)[0].generation == 1


@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey])
@pytest.mark.parametrize("kind", ["rbg", "unsafe_rbg"])
def test_any_kind_of_key_works(make, kind):
    assert best(jaxga.onemax(8), make(0, impl=kind)) == 8


def test_a_clock_that_stands_still_divides_nothing_by_zero(monkeypatch):
    for clock in "monotonic", "perf_counter":
        monkeypatch.setattr(time, clock, lambda: 1.0)
    assert best(jaxga.onemax(8)) == 8


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "9000",
                "job/memory.current": "5000",
                "job/memory.stat": "anon 4000\ninactive_file 1000",
            },
        ),
        (
            "4:memory:/job\n1:cpu,cpuacct:/elsewhere",
            {
                "memory/job/memory.limit_in_bytes": "9000",
                "memory/job/memory.usage_in_bytes": "4000",
            },
        ),
    ],
)
def test_a_container_s_memory_limit_and_use_count(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    assert machine.free_memory() == 5000


def test_the_threads_of_a_run_ignore_a_global_setting_too():
    jax.config.update("jax_debug_nans", True)
    try:
        options = {"runs": 2, "evaluations": 2000, "devices": jax.devices()[:2]}
        ga = jaxga.ga_srm(jaxga.onemax(8))
        result = jaxga.run(ga, KEY, metrics=["best_value"], **options)
    finally:
        jax.config.update("jax_debug_nans", False)
    assert result.history["best_value"][:, -1].tolist() == [8, 8]
