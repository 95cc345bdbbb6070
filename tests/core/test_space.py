"""Variables that are not bits."""

import collections
import itertools

import jax
import numpy as np
import pytest

import jaxga
from jaxga import Bits, Choice, Integer, Permutation, Real, Space
from tests.helpers import KEY

MIXED = Space(
    count=Integer(-3, 9),
    rate=Real(1e-4, 10, log=True),
    size=Choice([8, 64, 16]),
    mask=Bits(3),
    order=Permutation(5),
)


def every_genome(space):
    return np.array(list(itertools.product([False, True], repeat=space.num_bits)))


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8, 12, 33])
def test_every_integer_is_reached_evenly_and_its_neighbour_by_one_flip(size):
    space = Space(x=Integer(-2, size - 3))
    genomes = every_genome(space)
    values = np.array([each["x"] for each in space.decode_all(genomes)])
    counts = collections.Counter(values.tolist())
    assert sorted(counts) == list(range(-2, size - 2))
    assert max(counts.values()) <= 4 / 3 * min(counts.values())
    first, second = np.nonzero((genomes[:, None] != genomes).sum(axis=2) == 1)
    assert set(values[first][values[second] == values[first] + 1]) == set(range(-2, size - 3))


def test_a_real_has_its_bounds_and_its_resolution():
    x = Real(-1, 2, bits=2)
    values = sorted(each["x"] for each in Space(x=x).decode_all(every_genome(Space(x=x))))
    assert values == pytest.approx([-1, 0, 1, 2])
    assert (x.resolution, Real(1, 1000, True, 2).resolution) == pytest.approx((1, 10))


def test_any_genome_decodes_alike_in_jax_and_python_and_encodes_back():
    genomes = np.random.default_rng(0).random((50, MIXED.num_bits)) < 0.5
    traced = jax.jit(jax.vmap(MIXED.decode))(genomes)
    for row, variables in enumerate(MIXED.decode_all(genomes)):
        assert sorted(variables["order"]) == list(range(5))
        np.testing.assert_equal(MIXED.decode(MIXED.encode(variables)), variables)
        for name, value in variables.items():
            np.testing.assert_allclose(traced[name][row], value, rtol=1e-5)


def test_a_jax_function_gets_variables_and_starts_from_them():
    space = Space(x=Integer(0, 1000), y=Integer(-500, 500))
    problem = jaxga.binary_problem(
        lambda v: abs(v["x"] - 700) + abs(v["y"] + 3), space, minimize=True
    )
    start = {"x": 700, "y": -3}
    result = jaxga.run(jaxga.rls(problem), KEY, runs=1, evaluations=2, warm_start=start)
    assert (result.best_values[0], space.decode(result.best_solutions[0])) == (0, start)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Integer(3, 2), "high"),
        (lambda: Integer(0.5, 2), "low"),
        (lambda: Real(0, np.inf), "finite bounds"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Choice("abc"), "list of options"),
        (lambda: Choice([]), "number of options"),
        (Space, "at least one variable"),
        (lambda: Space(x=(1, 5)), "x is no Integer"),
        (lambda: Space(x=Integer(1, 5)).encode({"x": 6}), r"x \(6\) is no value"),
        (lambda: Space(x=Permutation(3)).encode({"x": [0, 0, 1]}), "is no value"),
        (lambda: Space(depth=Bits(2)).encode({"dept": [0, 1]}), "unknown variable 'dept'"),
    ],
)
def test_bad_variables_are_refused_with_the_cause(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
