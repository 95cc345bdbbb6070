"""Tasks for `optimize`, all minimised, and two searches that a user could write in twenty lines.

A task is made from a seed, and returns its cost function and its number of bits. The search's
constants were fitted to `TUNED_ON`, `DECEPTIVE` and `MIXED_TUNED_ON`, at other seeds. The held-out
tasks were written before that.
"""

import numpy as np

import jaxga


def set_cover(seed, sets=120, elements=200):
    rng = np.random.default_rng(seed)
    covers, costs = rng.random((sets, elements)) < 0.05, rng.integers(1, 20, sets)
    return lambda bits: float(costs[bits].sum() + 30 * (~covers[bits].any(0)).sum()), sets


def max_cut(seed, nodes=150):
    rng = np.random.default_rng(seed)
    first, second = np.nonzero(np.triu(rng.random((nodes, nodes)) < 0.06, 1))
    return lambda bits: -float((bits[first] != bits[second]).sum()), nodes


def roster(seed, staff=15, shifts=20):
    rng = np.random.default_rng(seed)
    demand, dislike = rng.integers(3, 7, shifts), rng.integers(0, 4, (staff, shifts))

    def cost(bits):
        plan = bits.reshape(staff, shifts)
        uncovered, overtime = np.abs(plan.sum(0) - demand).sum(), (plan.sum(1) - 7).clip(0).sum()
        in_a_row = (plan[:, 1:] & plan[:, :-1]).sum()
        return float(10 * uncovered + 5 * overtime + 3 * in_a_row + dislike[plan].sum())

    return cost, staff * shifts


def tuning(seed, settings=6, width=4):
    """A rugged function of six settings, each coded in four bits."""
    rng = np.random.default_rng(seed)
    best, mix = rng.random(settings), rng.normal(size=(settings, settings))

    def cost(bits):
        levels = bits.reshape(settings, width) @ 2 ** np.arange(width) / (2**width - 1)
        error = mix @ (levels - best)
        return float(error @ error + 0.3 * (1 - np.cos(9 * error)).sum())

    return cost, settings * width


def knapsack(seed, items=100):
    problem = jaxga.random_knapsack(items, 5, seed=seed)
    profits, weights, capacities = problem.profits, problem.weights, problem.capacities
    return lambda bits: float(
        2 * (weights @ bits - capacities).clip(0).sum() - profits @ bits
    ), items


def max_sat(seed, variables=100, clauses=600):
    rng = np.random.default_rng(seed)
    members, signs = rng.integers(0, variables, (clauses, 3)), rng.random((clauses, 3)) < 0.5
    return lambda bits: float((bits[members] != signs).all(axis=1).sum()), variables


def nk(seed, size=60, k=3):
    rng = np.random.default_rng(seed)
    members = np.column_stack([np.arange(size), rng.integers(0, size, (size, k))])
    table, places = rng.random((size, 2 ** (k + 1))), 2 ** np.arange(k + 1)
    return lambda bits: -float(table[np.arange(size), bits[members] @ places].sum()), size


def facilities(seed, sites=80, customers=150):
    rng = np.random.default_rng(seed)
    offsets = rng.random((sites, 1, 2)) - rng.random((customers, 2))
    distances, rents = np.linalg.norm(offsets, axis=2), rng.uniform(0.5, 1.5, sites)
    return lambda bits: float(rents @ bits + distances[bits].min(axis=0, initial=2).sum()), sites


def portfolio(seed, assets=50):
    rng = np.random.default_rng(seed)
    factors, returns = rng.normal(0.3, 1, (8, assets)), rng.gamma(2, 1, assets)
    return lambda bits: float(0.3 * ((factors @ bits) ** 2).sum() - returns @ bits), assets


def independent_set(seed, nodes=90):
    rng = np.random.default_rng(seed)
    first, second = np.nonzero(np.triu(rng.random((nodes, nodes)) < 0.08, 1))
    worths = rng.uniform(1, 10, nodes)
    return lambda bits: float(50 * (bits[first] & bits[second]).sum() - worths @ bits), nodes


def coverage(seed, sites=110, places=300):
    """Cover the most within a budget, whose excess is penalised."""
    rng = np.random.default_rng(seed)
    covers, worths = rng.random((sites, places)) < 0.03, rng.gamma(2, 1, places)
    costs = covers.sum(axis=1) + rng.uniform(1, 6, sites)

    def cost(bits):
        excess = max(0, costs @ bits - costs.sum() / 5)
        return float(10 * excess - worths[covers[bits].any(axis=0)].sum())

    return cost, sites


def traps(seed, size=100, width=5):
    """Deceptive blocks, whose bits are scattered."""
    blocks = np.random.default_rng(seed).permutation(size).reshape(-1, width)

    def cost(bits):
        ones = bits[blocks].sum(axis=1)
        return -float(np.where(ones == width, width, width - 1 - ones).sum())

    return cost, size


def short_traps(seed):
    return traps(seed, 40, 4)


TUNED_ON = set_cover, max_cut, roster, tuning, knapsack
HELD_OUT = max_sat, nk, facilities, portfolio, independent_set, coverage
DECEPTIVE = traps, short_traps


def classifier(seed):
    """A model of a validation error, with a hyperparameter of each kind."""
    rng = np.random.default_rng(seed)
    rate, depth, decay, offsets = (
        rng.uniform(-3.5, -1),
        rng.integers(3, 11),
        rng.random(),
        rng.random(4),
    )

    def cost(x):
        off = np.log10(x["rate"]) - rate - 0.1 * (x["depth"] - depth)
        misfit = off**2 + 0.02 * (x["depth"] - depth) ** 2 + (x["decay"] - decay) ** 2
        return float(
            misfit + offsets["abcd".index(x["kind"])] - offsets.min() + abs(x["width"] - 96) / 500
        )

    return cost, jaxga.Space(
        rate=jaxga.Real(1e-5, 1, log=True),
        depth=jaxga.Integer(1, 12),
        decay=jaxga.Real(0, 1),
        kind=jaxga.Choice(list("abcd")),
        width=jaxga.Integer(16, 256),
    )


def plant(seed, size=6):
    """Machines, each with a type, a count and a speed, that must meet a demand."""
    rng = np.random.default_rng(seed)
    output, price = rng.uniform(1, 4, (size, 3)), rng.uniform(1, 4, (size, 3))

    def cost(x):
        rows = [(x[f"type{i}"], x[f"count{i}"], x[f"speed{i}"]) for i in range(size)]
        made = sum(output[i, kind] * count * speed for i, (kind, count, speed) in enumerate(rows))
        paid = sum(
            price[i, kind] * count * (1 + speed**2) for i, (kind, count, speed) in enumerate(rows)
        )
        return float(paid + 5 * max(0, 80 - made))

    kinds = {
        "type": jaxga.Choice([0, 1, 2]),
        "count": jaxga.Integer(0, 7),
        "speed": jaxga.Real(0.2, 2),
    }
    return cost, jaxga.Space(**{f"{x}{i}": kind for i in range(size) for x, kind in kinds.items()})


def rastrigin(seed, size=5):
    shift = np.random.default_rng(seed).uniform(-2, 2, size)

    def cost(x):
        z = np.array(list(x.values())) - shift
        return float((z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum())

    return cost, jaxga.Space(**{f"x{i}": jaxga.Real(-5.12, 5.12) for i in range(size)})


def curve_fit(seed):
    """Fit a wave's shape, frequency, height, decay and offset to 60 noisy points."""
    rng, times = np.random.default_rng(seed), np.linspace(0, 1, 60)
    shapes = {"sine": np.sin, "cosine": np.cos, "square": lambda x: np.sign(np.sin(x))}

    def curve(shape, cycles, height, decay, offset):
        return offset + height * np.exp(-decay * times) * shapes[shape](2 * np.pi * cycles * times)

    truth = rng.choice(list(shapes)), rng.integers(1, 9), *rng.uniform([1, 0.2, -2], [4, 3, 2])
    points = curve(*truth) + rng.normal(0, 0.1, len(times))
    return lambda x: float(((curve(**x) - points) ** 2).mean()), jaxga.Space(
        shape=jaxga.Choice(list(shapes)),
        cycles=jaxga.Integer(1, 8),
        height=jaxga.Real(0, 5),
        decay=jaxga.Real(0.01, 10, log=True),
        offset=jaxga.Real(-3, 3),
    )


def stock(seed, size=5):
    """For each product a supplier, the weeks between orders and a safety stock."""
    rng = np.random.default_rng(seed)
    demand, (fee, delay) = rng.uniform(5, 20, size), rng.uniform(1, 5, (2, size, 4))

    def cost(x):
        who, weeks, safety = (np.array([x[f"{k}{i}"] for i in range(size)]) for k in kinds)
        spread = demand * np.sqrt(weeks + delay[range(size), who]) / 3
        held, short = demand * weeks / 2 + safety, 10 * spread * np.exp(-2 * safety / spread)
        return float((40 * fee[range(size), who] / weeks + held + short).sum())

    kinds = {
        "supplier": jaxga.Choice([0, 1, 2, 3]),
        "weeks": jaxga.Integer(1, 26),
        "safety": jaxga.Real(0, 100),
    }
    return cost, jaxga.Space(**{f"{x}{i}": kind for i in range(size) for x, kind in kinds.items()})


MIXED_TUNED_ON, MIXED_HELD_OUT = (classifier, plant, rastrigin), (curve_fit, stock)


def climb(cost, size, calls, seed):
    """Try the flips in random order, keep those that are no worse, and restart at an optimum."""
    rng, best = np.random.default_rng(seed), np.inf
    while calls > 0:
        bits = rng.random(size) < 0.5
        value, calls, improved = cost(bits), calls - 1, True
        while improved and calls > 0:
            improved = False
            for index in rng.permutation(size)[:calls]:
                bits[index] ^= True
                tried, calls = cost(bits), calls - 1
                if tried <= value:
                    value, improved = tried, improved or tried < value
                else:
                    bits[index] ^= True
        best = min(best, value)
    return best


def anneal(cost, size, calls, seed):
    """Simulated annealing over single flips, cooled in proportion to the losses seen."""
    rng = np.random.default_rng(seed)
    bits = rng.random(size) < 0.5
    best = value = cost(bits)
    losses = []
    for call in range(1, calls):
        index = rng.integers(size)
        bits[index] ^= True
        loss = cost(bits) - value
        if loss > 0:
            losses.append(loss)
        cooling = 0.3 * 0.03 ** (call / calls)
        if loss <= 0 or rng.random() < np.exp(-loss / (cooling * np.mean(losses[-50:]))):
            value += loss
            best = min(best, value)
        else:
            bits[index] ^= True
    return best
