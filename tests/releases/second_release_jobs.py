"""The calls with which commit dda5ff5 wrote `tests/fixtures/release-0.2`.

Each checkpoint holds a job at `BEGUN` evaluations. `endings.json` holds how that commit ends the
job at `WHOLE` evaluations without a break, and how it goes on from each pickled state.
"""

import json
import pickle
import sys
from pathlib import Path

import jax
import numpy as np

import jaxga
from tests.helpers import KEY, annealing
from tests.releases import pinned_jobs as pinned
from tests.releases.pinned_jobs import GAINS, SMALL

BEGUN, WHOLE = 280, 560
BENCHMARK = ["benchmark", "--bits", "16", "--runs", "3", "--evaluations", "400"]
QUANTITIES = "item,profit,cost,quantity\nRoof,120.50,40,2\nBoiler,80,25.5,3\ncapacity,,120,\n"
TABLE = np.random.RandomState(0).normal(size=(40, 6))


def job(make, **options):
    def call(evaluations, path):
        return jaxga.run(make(), KEY, runs=3, evaluations=evaluations, checkpoint=path, **options)

    return call


def optimized(evaluations, path):
    return jaxga.optimize(pinned.in_python, 48, False, evaluations, keep=2, checkpoint=path).result


CHECKPOINTS = {
    "recorders": job(
        lambda: jaxga.khuri_ga(pinned.billions(), population_size=14),
        **{"keep": 3, "improvements": True, "metrics": ["best_value", "gamma"], "record_every": 3},
    ),
    "own": job(pinned.own_parts, metrics={"ones": lambda state, info: state.population.sum()}),
    "gomea": job(lambda: jaxga.gomea(pinned.integers(2**30), max_population=16)),
    "custom": job(lambda: annealing(pinned.floats())),
    "optimize": optimized,
}
ALGORITHMS = {
    "srm": lambda: jaxga.ga_srm(pinned.knapsack(handling="graded"), **SMALL),
    "khuri": lambda: jaxga.khuri_ga(pinned.integers(2**30), population_size=14),
    "gomea": lambda: jaxga.gomea(jaxga.trap(16), max_population=16),
}


def ending(result):
    found = pinned.fields(result, pinned.RESULT_FIELDS[:-1])  # a resumed job makes fewer calls
    return json.dumps(jax.tree.map(lambda x: np.asarray(x).tolist(), found))


def stepped(ga, state):
    for key in jax.random.split(KEY, 5):
        state, _ = ga.step(state, key)
    return state


def visible(state):
    return [state.fitness.tolist(), state.best_value.tolist(), state.best_solution.tolist()]


def write(folder):
    from sklearn.linear_model import Ridge

    from jaxga.cli.main import execute

    endings = {}
    for name, call in CHECKPOINTS.items():
        call(BEGUN, folder / f"checkpoint-{name}.npz")
        endings[f"checkpoint-{name}"] = ending(call(WHOLE, None))
    result = CHECKPOINTS["recorders"](WHOLE, None)
    result.save(folder / "result.npz")
    execute([*BENCHMARK, "1", "--algorithm", "rls", "--out", str(folder / "study")])

    (folder / "items.csv").write_text(QUANTITIES)
    planned = jaxga.load(folder / "items.csv")
    (folder / "items.csv").unlink()
    selector = jaxga.sklearn.FeatureSelector(Ridge(), cv=2, max_features=2)
    repaired, named = pinned.knapsack(handling="repair"), {"a": result, "b": result}
    things = {
        "result": result,
        "knapsacks": [repaired, planned],
        "best": jaxga.optimize(pinned.in_python, 48, evaluations=WHOLE, keep=2),
        "solution": jaxga.solve(planned),
        "selector": selector.fit(TABLE, TABLE @ GAINS[:6]),
        "reports": [result.summary(), result.ert(1e11), jaxga.compare(named)],
        "evaluation": pinned.billions().evaluate(np.eye(40, dtype=bool)),
        "problems": [pinned.floats(), jaxga.pbo(23, 16), jaxga.python_problem(np.sum, 8)],
        "algorithms": [ALGORITHMS["srm"](), ALGORITHMS["gomea"](), jaxga.umda(jaxga.onemax(8))],
    }
    for name, make in ALGORITHMS.items():
        things[f"state-{name}"] = state = stepped(make(), make().init(KEY))
        endings[f"state-{name}"] = visible(stepped(make(), state))
    for name, thing in things.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    (folder / "endings.json").write_text(json.dumps(endings) + "\n")


if __name__ == "__main__":
    from tests.releases import second_release_jobs  # so that no pickle names `__main__`

    second_release_jobs.write(Path(sys.argv[1]))
