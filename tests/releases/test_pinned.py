"""A seed gives the result that it gave in release 0.2, compiled as users compile."""

import json

import jax
import pytest

from jaxga._jax.hints import CIPHER_PER_BIT
from tests.helpers import ROOT
from tests.releases.pinned_jobs import JOBS, outcome

PINNED = ROOT / "tests" / "fixtures" / "release-0.2" / f"pinned-jax-{jax.__version__}.json"

pytestmark = [
    pytest.mark.optimised,
    pytest.mark.usefixtures("standard"),
    pytest.mark.skipif(
        jax.default_backend() != "cpu" or not PINNED.exists(),
        reason="no results are pinned for this back end and version of JAX",
    ),
]


@pytest.mark.parametrize("name", JOBS)
def test_a_seeded_job_ends_as_in_the_release(name):
    with CIPHER_PER_BIT(name == "as on an accelerator"):  # as its checkpoints go on
        assert outcome(name) == json.loads(PINNED.read_text())[name]
