"""GA-SRM from the paper, and greedy repair, in plain NumPy. They share no code with jaxga."""

import numpy as np


def scaled(fitness, multiple=2):
    if fitness.max() == fitness.min():
        return np.ones(len(fitness))
    return np.maximum(
        0, 1 + (multiple - 1) * (fitness - fitness.mean()) / (fitness.max() - fitness.mean())
    )


def spin(random, weights):
    """Draw one index from each row of weights."""
    ends = weights.cumsum(axis=1)
    return (ends <= random.random((len(weights), 1)) * ends[:, -1:]).sum(axis=1)


def repaired(genome, weights, capacities, by_waste, by_gain):
    """Drop items from the end of one order until all fits, then add from the end of another."""
    genome = genome.copy()
    for item in by_waste[::-1]:
        genome[item] &= (weights[:, genome].sum(axis=1) <= capacities).all()
    for item in by_gain[::-1]:
        genome[item] |= (weights[:, genome].sum(axis=1) + weights[:, item] <= capacities).all()
    return genome


def ga_srm(random, profits, weights, capacities, scheme, tau, mu, lam, generations):
    """Return the best feasible profit, the last strength and the mean number of SRM survivors."""
    n, half, best, survivors = len(profits), lam // 2, -np.inf, []

    def evaluate(genomes):
        nonlocal best
        overfilled = (genomes @ weights.T > capacities).sum(axis=1)
        best = max(best, (genomes @ profits)[overfilled == 0].max(initial=-np.inf))
        return genomes @ profits - overfilled * profits.max()

    parents = random.random((mu, n)) < 0.5
    fitness = evaluate(parents)
    strength = n if scheme == "ads" else 0.5
    for _ in range(generations):
        wheel = np.tile(scaled(fitness, 2.4), (half, 1))
        first, copied = spin(random, wheel), spin(random, wheel)
        others = np.arange(mu) != first[:, None]
        second = spin(random, np.where(others, wheel + 1e-12, 0))
        head = np.arange(n) < random.integers(1, n, (half, 1))
        cm = np.where(head, parents[first], parents[second]) ^ (random.random((half, n)) < 1 / n)

        rate = strength
        if scheme == "ads":
            rate = 0.5 * ((np.arange(n) - random.integers(0, n, (half, 1))) % n < strength)
        srm = parents[copied] ^ (random.random((half, n)) < rate)

        offspring = np.concatenate([cm, srm])
        fitness = evaluate(offspring)
        kept = np.argsort(-fitness, kind="stable")[:mu]
        parents, fitness = offspring[kept], fitness[kept]
        survivors.append((kept >= half).sum())
        if survivors[-1] * lam < round(tau * half * mu, 6):
            strength = max(strength // 2, 2) if scheme == "ads" else max(strength / 2, 1 / n)
    return best, strength, np.mean(survivors)
