"""Checkpoints that release 0.1 itself wrote."""

import json
import shutil

import pytest

import jaxga
from tests.helpers import ROOT
from tests.releases.checks import assert_goes_on
from tests.releases.first_release_jobs import COMMAND, JOBS, KNAPSACK, SIZES, run

pytestmark = pytest.mark.runs_long

FOLDER = ROOT / "tests" / "fixtures" / "release-0.1"


@pytest.mark.parametrize("name", JOBS)
def test_the_same_call_goes_on_with_a_note_of_the_new_defaults(name, tmp_path):
    def call(evaluations, path):
        return run(JOBS[name](), evaluations, path)

    note = r"begun by jaxga 0\.1, .*this call's settings in place of .*scaling_multiple=2\.0"
    assert_goes_on(call, FOLDER / f"{name}.npz", tmp_path, 500, note)


@pytest.mark.parametrize(
    ("name", "ga", "message"),
    [
        ("srm", jaxga.ga_srm(KNAPSACK, tau=0.6, **SIZES), "tau is 0.48 there"),
        ("srm", jaxga.ga_srm(KNAPSACK.with_constraints("repair"), **SIZES), "paper there"),
        ("khuri", jaxga.khuri_ga(KNAPSACK, population_size=12), "num_parents is"),
    ],
    ids=["tau", "constraints", "baseline"],
)
def test_an_explicit_setting_that_conflicts_is_refused(name, ga, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(ga, 3000, shutil.copy(FOLDER / f"{name}.npz", tmp_path))


def test_a_job_of_today_does_not_take_the_old_defaults(tmp_path):
    run(jaxga.ga_srm(KNAPSACK, scaling_multiple=2, **SIZES), 500, tmp_path / "job")
    with pytest.raises(ValueError, match=r"scaling_multiple is 2\.0 there and 2\.4 here"):
        run(JOBS["srm"](), 3000, tmp_path / "job")


def test_the_same_command_keeps_the_paper_s_penalty(cli, tmp_path):
    job = *COMMAND, "--checkpoint", shutil.copy(FOLDER / "command.npz", tmp_path), "--evaluations"
    status, _, errors = cli(*job, 3000, "--constraints", "auto")
    assert (status, "constraints is paper there and graded here" in errors) == (2, True)
    assert "begun by jaxga 0.1" in cli(*job, 1500)[2]
    status, out, errors = cli(*job, 3000)
    assert (status, json.loads(out)["constraints"], "note:" in errors) == (0, "paper", False)
