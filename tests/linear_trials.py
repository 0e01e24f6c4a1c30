"""Many trials of the Luenberger and Riccati labs against mpmath: ``python -m tests.linear_trials COUNT``."""

import sys
from collections import Counter

import numpy as np

from observers import Experiment, ObserverError, luenberger, riccati
from tests import oracles


def designed(method, units, A, C, poles, Q, R, P0, dt):
    pair, noises = units.pair(A, C), units.noises(Q, R)
    if method == "place":
        return luenberger.place(*pair, poles * units.rate, dt=dt)
    if method == "kalman":
        return luenberger.kalman(*pair, *noises, dt=dt)
    horizon = Experiment(steps=30, duration=5 / max(1, np.linalg.eigvals(A).real.max() / 20) / units.rate, samples=31)
    start = units.covariance(P0) if method == "diffuse" else "certified"
    return riccati.freezing(*pair, *noises, start, horizon, dt=dt, Q0=units.noises(Q + np.eye(len(A)), R)[0])


def trial(seed):
    """The method, and words for what happened."""
    random = np.random.default_rng(seed)
    method = random.choice(["place", "kalman", "certified", "diffuse"], p=[0.4, 0.4, 0.1, 0.1])
    frozen = method in ("certified", "diffuse")
    n, p, dt = random.integers(2, 4 if frozen else 6), random.integers(1, 3), float(random.integers(2))
    A, C = oracles.ugly_plant(random, random.choice(oracles.KINDS), n, p, dt)
    poles = -(10 ** random.uniform(-0.5, 1.5, n)) + 0j
    poles[:2] = poles[0] * (1 + np.array([1j, -1j]) * random.integers(2))
    W = random.normal(size=(n, n)) * 10 ** random.uniform(-4, 2, (n, 1))
    R, P0 = np.diag(10 ** random.uniform(-8, 2, p)), np.diag(10 ** random.uniform(-2, 10, n))
    problem = A, C, np.exp(0.05 * poles) if dt else poles, W @ W.T, R, P0, dt
    units = oracles.Units.drawn(random, n, p, dt)
    designs = []
    for chosen in (oracles.Units(np.ones(n), np.ones(p), 1), units):
        try:
            designs.append(designed(method, chosen, *problem))
        except ObserverError:
            designs.append(None)
    plain, design = designs
    if plain is None or design is None:
        return method, "refused" if plain is design else "refused in one set of units"
    A, C = units.pair(A, C)
    if design.verdict.holds and not oracles.is_stable(oracles.closed_loop(A, design.L, C), dt):
        return method, "FALSE GREEN"
    if frozen and design.certified_from is not None:
        t = design.certified_from + (random.integers(5) if dt else design.time[-1] * 10 ** random.uniform(-7, 0))
        if not oracles.is_stable(oracles.frozen_at(A, C, *units.noises(W @ W.T, R), design.P[0], t, dt), dt):
            return method, "FALSE GREEN"
    if plain.verdict.status != design.verdict.status:
        return method, "verdict changes with the units"
    rows = np.abs(plain.L).max(axis=1, keepdims=True).clip(1e-9 * np.abs(plain.L).max())
    if (np.abs(design.L / units.gain(np.ones((n, p))) - plain.L) > 1e-5 * rows).any():
        return method, "gain changes with the units"
    return method, design.verdict.status


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1])):
        outcome = trial(seed)
        tally[outcome] += 1
        if outcome[1] not in ("holds", "undecided"):
            print(seed, *outcome, flush=True)
    for (method, words), count in sorted(tally.items()):
        print(f"{method:10}{words:34}{count}")
