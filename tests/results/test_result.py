import numpy as np
import pytest

import jaxga
from jaxga.results.statistics import holm
from tests.helpers import assert_same


def result_of(values, minimize=False):
    values = np.array(values, float)
    counts = np.full(len(values), 30)
    history = {"best_value": np.float32(values[:, None] - [2, 1, 0])}
    solutions = np.tile([True, False, True], (len(values), 1))
    arrays = counts, counts * 1.0, counts * np.nan, history, np.array([10, 20, 30])
    return jaxga.Result(values, solutions, *arrays, minimize, {"runs": len(values)}, 1.5, 2.5)


def test_runs_with_nothing_feasible_are_never_averaged_in():
    assert result_of([1, np.nan, 3, 5]).summary(5) == (4, 3, 1, 3, 2, 3)
    assert result_of([1, np.nan, 3, 5], minimize=True).summary(3) == (4, 3, 2, 3, 2, 0)
    assert result_of([np.nan]).summary() == (1, 0, None, None, None, None)


def test_a_result_survives_saving_whole(tmp_path):
    result = result_of([1, np.nan, 2.5], minimize=True)
    result.save(tmp_path / "result")
    loaded = jaxga.load_result(tmp_path / "result")
    assert_same(loaded, result)
    assert (loaded.settings, loaded.run_seconds, loaded.minimize) == ({"runs": 3}, 2.5, True)


def test_a_pickle_is_refused(tmp_path):
    np.savez(tmp_path / "result.npz", header=np.array([{}], object))
    with pytest.raises(ValueError, match="damaged"):
        jaxga.load_result(tmp_path / "result.npz")


def test_csv_has_a_row_per_run_or_record(tmp_path):
    result, path = result_of([-2.5, np.nan]), tmp_path / "runs.csv"
    result.to_csv(path)
    assert path.read_text().splitlines()[1:] == ["0,-2.5,30,30,,0 2", "1,,30,30,,"]
    result.history_to_csv(path)
    assert path.read_text().splitlines()[2:5] == ["0,20,-3.5", "0,30,-2.5", "1,10,"]


def test_the_plot_shows_the_median_with_a_band():
    axes = result_of([np.nan, 10, 20, 30, 90]).plot(label="a")
    assert axes.lines[0].get_ydata().tolist() == [18, 19, 20]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (8, 30)


def test_a_comparison_on_a_worked_example():
    values = {"low": [1, 2, np.nan], "high": [4, 5, 6], "same": [4, 5, 6]}
    comparison = jaxga.compare({name: result_of(each) for name, each in values.items()})
    assert comparison.intervals["high"] == pytest.approx((5 - 2.484, 5 + 2.484), abs=1e-3)
    assert comparison.pairs[0] == ("low", "high", 0, pytest.approx(3 * 2 / 20))
    assert comparison.pairs[2] == ("high", "same", 0.5, 1)
    flipped = jaxga.compare({name: result_of(each, True) for name, each in values.items()})
    assert flipped.pairs[0].effect == pytest.approx(2 / 3)


def test_holm_s_correction():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
