"""The exact methods, and rows with quantities, groups and minimums, against brute force."""

import itertools
import json
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxga
from jaxga.problems.knapsack.instance import Instance
from jaxga.solver import search
from jaxga.solver.exact import expanding, highs
from jaxga.solver.exact.duplicate_items import DuplicateItems
from jaxga.solver.relaxation import relax
from tests.helpers import KEY, environment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def random_table(seed, size):
    """Return a frame, its capacities, every allowed count of its rows, and their profits."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 7), random.integers(1, 4)
    profits = random.integers(-1, 9, n) * (size // 100) + random.integers(0, 9, n)
    weights = random.integers(0, 6, (m, n)) * (size // 100) + random.integers(1, 9, (m, n))
    groups = random.choice(["", "", "", "a", "b"], n)
    most = np.where(groups == "", random.integers(0, 5, n), 1)
    least = (random.random(n) < 0.15) * np.minimum(most, 1)
    capacities = np.maximum(weights @ random.integers(0, most + 1) + random.integers(-1, 2, m), 0)
    counts = np.array(list(itertools.product(*map(range, least, most + 1))))
    allowed = (counts @ weights.T <= capacities).all(axis=1)
    allowed &= (counts @ (groups[:, None] == ["a", "b"]) <= 1).all(axis=1)
    frame = pd.DataFrame(
        {
            "item": list("uvwxyz"[:n]),
            "profit": profits,
            "quantity": most,
            "group": groups,
            "required": least,
        }
    )
    frame[list("rst"[:m])] = weights.T
    options = {"capacities": dict(zip("rst", capacities.tolist(), strict=False))}
    options["group"] = "group"
    return frame, options, counts[allowed], profits


def assert_right(seed, size, **limit):
    frame, options, allowed, profits = random_table(seed, size)
    if not len(allowed):
        with pytest.raises(ValueError, match="required"):
            jaxga.load(frame, **options)
        return None
    solution = jaxga.solve(jaxga.load(frame, **options), **limit)
    counts = np.zeros(len(frame), int)
    counts[solution.items] = solution.counts
    assert (allowed == counts).all(axis=1).any()
    assert solution.value == counts @ profits <= (allowed @ profits).max() <= solution.upper_bound
    assert not solution.optimal or solution.value == (allowed @ profits).max()
    return solution


@pytest.mark.parametrize("size", [0, 10**5, 10**15])
@given(st.integers(0, 2**32 - 1))
def test_quantities_groups_and_required_items_give_the_brute_force_optimum(size, seed):
    solution = assert_right(seed, size)
    assert solution is None or solution.optimal


@pytest.mark.parametrize("size", [10**4, 10**15])
def test_highs_s_proof_is_claimed_only_where_its_tolerances_hide_nothing(size, monkeypatch):
    monkeypatch.setattr(search, "prove", lambda *_: False)
    monkeypatch.setattr(search, "fill_greedily", lambda *_: None)
    monkeypatch.setattr(search, "OPENING_SWEEPS", 0)
    monkeypatch.setattr(search.Search, "_improve", lambda *_: None)
    solutions = filter(None, (assert_right(seed, size, evaluations=10**6) for seed in range(14)))
    by_highs = [each for each in solutions if each.found_by == "HiGHS"]
    assert by_highs
    assert any(each.proved_by == "HiGHS" for each in by_highs) == (size == 10**4)


@pytest.mark.parametrize("way", [expanding._outwards, expanding._heaviest_first])
@given(st.integers(0, 2**32 - 1), st.sampled_from([1, 10**13, 10**22]))
def test_the_dynamic_programme_equals_the_textbook_one(way, monkeypatch, seed, size):
    monkeypatch.setattr(expanding, "ATTEMPTS", [(way, 40), (way, 10**6)])
    random = np.random.default_rng(seed)
    weights = random.integers(0, 200, random.choice([3, 150]))
    profits, room = (
        weights * random.integers(0, 3) + random.integers(1, 9, len(weights)),
        weights.sum() // 2,
    )
    best = np.zeros(room + 1, int)
    for profit, weight in zip(profits, weights, strict=True):
        if weight <= room:
            best[weight:] = np.maximum(best[weight:], best[: room + 1 - weight] + profit)
    problem = jaxga.Knapsack(
        *(x.astype(object) * size for x in (profits, weights, np.array([room])))
    )
    instance = Instance(*problem.integers)
    if len(instance.capacities):
        kinds = DuplicateItems.of(instance, np.ones(len(instance.items), int))
        assert expanding.solve_single(instance, kinds, lambda _: True)
        assert instance.value == int(best[-1]) * size


def test_a_quantity_of_a_billion_takes_thirty_bits_and_compiles_nothing(caplog):
    frame = pd.DataFrame({"profit": [7, 5, 3], "kg": [3, 2, 2], "l": [1, 3, 1], "quantity": 10**9})
    problem = jaxga.load(frame, capacities={"kg": 4 * 10**9 + 1, "l": 3 * 10**9})
    with jax.log_compiles():
        solution = jaxga.solve(problem, time_limit=60)
    assert problem.num_bits == 90
    assert (solution.value, solution.optimal) == (9_571_428_573, True)
    assert not caplog.records


def test_run_counts_what_is_required_in_its_values():
    frame = pd.DataFrame({"profit": [-2.5, 4, 3], "kg": [1, 2, 2], "must": ["yes", "", "no"]})
    ga = jaxga.ga_srm(jaxga.load(frame, capacities={"kg": 4}).with_constraints("graded"))
    result = jaxga.run(ga, KEY, runs=1, evaluations=500, target=1.5, metrics="best_value")
    assert (result.best_values[0], result.stop_reason) == (1.5, "target")


def test_a_group_of_items_with_quantities_is_refused_as_ambiguous():
    frame = pd.DataFrame(
        {"item": ["a", "b"], "profit": 1, "kg": 1, "quantity": [2, 1], "group": "g"}
    )
    with pytest.raises(ValueError, match="one unit or one row"):
        jaxga.load(frame, capacities={"kg": 4})


def test_the_answer_is_never_worse_than_a_feasible_warm_start():
    hard = jaxga.random_knapsack(150, 10, seed=5)
    hard.item_names = tuple(f"item {index}" for index in range(150))
    good = jaxga.solve(hard, evaluations=100_000, seed=3)
    assert jaxga.solve(hard, time_limit=1e-6).value < good.value
    for start in good, good.item_names, np.isin(range(150), good.items):
        again = jaxga.solve(hard, time_limit=1e-6, warm_start=start)
        assert (again.value, again.found_by) == (good.value, "warm start")
    with pytest.warns(UserWarning, match="not feasible"):
        jaxga.solve(hard, time_limit=1e-6, warm_start=np.ones(150))
    with pytest.raises(ValueError, match="a whole count for each of the 150"):
        jaxga.solve(hard, warm_start=[1, 2])


def test_a_limit_too_short_to_compile_in_leaves_no_process_behind(cli, tmp_path):
    cli("instances", "generate", "--items", 200, "--constraints", 20, "--out", "a.txt")
    command = [sys.executable, "-m", "jaxga", "solve", "a.txt", "--time-limit", "0.01", "--json"]
    env = environment(JAX_COMPILATION_CACHE_DIR=str(tmp_path), JAX_NUM_CPU_DEVICES="1")
    assert json.loads(subprocess.check_output(command, env=env))["evaluations"] == 0
    environments = (each.info["environ"] or {} for each in psutil.process_iter(["environ"]))
    assert str(tmp_path) not in [each.get("JAX_COMPILATION_CACHE_DIR") for each in environments]


def test_highs_on_a_core_improves_the_best_but_proves_nothing():
    instance, random = Instance(*jaxga.random_knapsack(150, 10).integers), np.random.default_rng(0)
    relaxation, kinds = relax(instance, lambda: 60), DuplicateItems.of(instance, np.ones(150, int))
    instance.offer(np.isin(range(150), relaxation.by_efficiency(instance)[:65]), "greedy")
    scout = highs.Highs(instance, kinds, relaxation, {}, highs.Core(20, random))
    while scout.running:
        scout.listen(1)
    assert (scout.num_open, instance.found_by, scout.proven) == (20, "HiGHS", False)
