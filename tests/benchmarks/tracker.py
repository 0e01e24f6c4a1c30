"""The tracker against the filter that knows the modes, against our IMM, and for speed against FilterPy's IMM."""

from functools import partial

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter
from numpy.testing import assert_allclose

import observers
from observers import switching
from tests.benchmarks.measuring import Figure, best_times
from tests.support import switching_plant

NOISE = 0.05
STEPS = 100
LOST = 0.3  # RMS error over the second half: six times the noise, on states of size 1


def scenario(seed, n=4, radius=1.0, understated=1.0, drift=0.0, walk=0.0):
    random = np.random.default_rng(seed)
    A, C = switching_plant(random, n)
    run = {"x0": random.normal(size=n), "steps": STEPS, "modes": "random", "seed": seed, "measurement_noise": NOISE}
    if drift:
        run["disturbance"] = list(drift * random.normal(size=n))
    return {
        "lab": "switching",
        "system": {"A": radius * A, "C": C},
        "observer": {"method": "tracker", "Q": 0, "R": (NOISE / understated) ** 2},
        "run": {**run, "process_noise": walk},
    }


def errors(document, others=("known-mode", "imm")):
    """The error norms of the tracker and the others on the same data, a row each."""
    result = observers.run({**document, "run": {**document["run"], "overlay": list(others)}})
    return np.array([result.error_norm, *(result.series["overlay"][name] for name in others)])


def late_rms(norms):
    return np.sqrt(np.mean(norms[..., STEPS // 2 :] ** 2, axis=-1))


def lost(norms):
    return (~(late_rms(norms) <= LOST)).sum(axis=0)


def filterpy_imm(A, C, y):
    filters = [KalmanFilter(len(A), 1) for _ in C]
    for one, sensor in zip(filters, C, strict=True):
        one.F, one.H, one.Q, one.R = A, sensor, 0 * A, NOISE**2 * np.eye(1)
    imm = IMMEstimator(filters, np.full(len(C), 1 / len(C)), np.full((len(C), len(C)), 1 / len(C)))
    for sample in y:
        imm.update(sample)
        estimate = imm.x[:, 0].copy()
        imm.predict()
    return estimate


def speed(name, kind, plants, **target):
    times = []
    for seed in range(plants):
        document = scenario(seed, **kind)
        A, C = (document["system"][key] for key in "AC")
        y = observers.run(document).y
        ours = switching.IMM(A, C, R=NOISE**2, P0=1).run(y).xhat[-1]
        assert_allclose(ours, filterpy_imm(A, C, y), atol=1e-9)
        times.append(best_times(partial(observers.run, document), partial(filterpy_imm, A, C, y), repeats=1))
    ours, theirs = np.mean(times, axis=0)
    detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms"
    return Figure(f"tracker, {name}: times FilterPy's IMM", theirs / ours, detail, **target)


def runs_lost(name, norms, at_most=None):
    tracker, known, imm = lost(norms)[:3]
    detail = f"IMM {imm}, known-mode {known}"
    limit = imm if at_most is None else at_most
    return Figure(f"tracker, {name}: runs lost of {len(norms)}", tracker, detail, at_most=limit)


def right_model():
    """With 8 states the search starts from 3^8 paths and keeps 729, so only beating the IMM is asked of it."""
    kinds = {"4 states": {}, "stable": {"radius": 0.95}, "unstable": {"radius": 1.03}, "8 states": {"n": 8}}
    for name, kind in kinds.items():
        large = "n" in kind
        others = ("known-mode", "imm", "daa-newton")
        norms = np.array([errors(scenario(seed, **kind), others) for seed in range(15 if large else 100)])
        tracker, known, imm, newton = np.median(np.nan_to_num(norms[..., -1], nan=np.inf), axis=0)
        detail = f"IMM {imm / known:.2f}, DAA-Newton {newton / known:.3g}"
        limit = imm / known if large else 1.25
        yield Figure(f"tracker, {name}: median error over known-mode", tracker / known, detail, at_most=limit)
        yield runs_lost(name, norms, None if large else 0)
        yield speed(name, kind, 3) if large else speed(name, kind, 12, at_least=1)


def wrong_model():
    kinds = {"noise understated 3 times": {"understated": 3}, "drift": {"drift": 0.03}, "random drift": {"walk": 0.03}}
    for name, kind in kinds.items():
        norms = np.array([errors(scenario(seed, **kind)) for seed in range(79)])
        tracker, known, imm = np.median(late_rms(norms), axis=0)
        yield runs_lost(name, norms)
        yield Figure(f"tracker, {name}: median RMS error", tracker, f"IMM {imm:.3f}, known-mode {known:.3f}")


def figures():
    yield from right_model()
    yield from wrong_model()
