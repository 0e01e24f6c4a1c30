"""The switching methods do the same in any units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import observers
from observers import Experiment, switching
from tests import switching_trials as trials
from tests.observers.test_switching_verdicts import METHODS, ROTATION, scenario
from tests.support import randoms, switching_plant

few = settings(max_examples=settings.default.max_examples * 2 // 5)
seeds = st.integers(0, 10**6)


@given(randoms, st.sampled_from(trials.KINDS), st.integers(1, 2))
def test_the_conditions_are_the_same_in_any_units(random, kind, p):
    A, C = trials.ugly_plant(random, kind, 3, p)
    states, outputs = trials.units(random, 3, p)
    assert trials.statuses(A * states[:, None] / states, C * outputs[:, None] / states, 5) == trials.statuses(A, C, 5)


def invariance_trial(seed, method, noisy):
    document, random = trials.experiment(seed, method, noisy)
    document["run"]["xhat0"] = 1.01 * document["run"]["x0"]
    _, p, n = document["system"]["C"].shape
    states, outputs = trials.units(random, n, p)
    return observers.run(document), observers.run(trials.rescaled(document, states, outputs)), states


@few
@given(seeds, st.sampled_from(METHODS), st.booleans())
def test_verdicts_and_estimates_follow_a_change_of_units(seed, method, noisy):
    plain, scaled, states = invariance_trial(seed, method, noisy and method != "daa-newton")
    assert [(one.name, one.status) for one in scaled.checks] == [(one.name, one.status) for one in plain.checks]
    assert scaled.verdict.status == plain.verdict.status
    if plain.verdict.holds:
        allowed = 1e-5 * np.abs(plain.x).max() + 0.1 * plain.design.get("deviation", 0)
        assert (np.abs(scaled.xhat[-1] / states - plain.xhat[-1]) <= allowed).all()


def two_outputs(random, apart):
    """With ``apart``, two oscillators with a sensor each, which nothing but the data can compare."""
    if not apart:
        return switching_plant(random, 4, 2, 2)
    C = random.normal(size=(2, 2, 4)) * np.kron(np.eye(2), [1, 1])
    return linalg.block_diag(ROTATION, ROTATION @ ROTATION), C


@few
@given(randoms, st.booleans(), st.sampled_from([1, 6]), st.booleans())
def test_every_newton_step_follows_the_units_of_several_outputs(random, apart, decades, causal):
    A, C = two_outputs(random, apart)
    document = scenario("daa-newton", A, C, {"causal": causal}, x0=np.ones(4), xhat0=random.normal(1, 0.3, 4), steps=9)
    states, outputs = (10.0 ** random.uniform(-decades, decades, size) for size in (4, 2))
    plain, scaled = observers.run(document), observers.run(trials.rescaled(document, states, outputs))
    assert_allclose(scaled.xhat / states, plain.xhat, rtol=1e-4, atol=1e-4)
    assert (scaled.series["inferred_modes"] == plain.series["inferred_modes"]).all()


def test_a_part_at_rest_does_not_keep_newton_from_converging():
    A, C = two_outputs(np.random.default_rng(0), apart=True)
    result = observers.run(scenario("daa-newton", A, C, x0=[1, 1, 0, 0], xhat0=[0.9, 0.9, 1e-3, 1e-3]))
    assert result.error_norm[-1] < 1e-12


def test_the_worst_sequence_replays_on_a_plant_in_parts():
    A, C = two_outputs(np.random.default_rng(0), apart=True)
    run = Experiment(x0=[1, 1, 1e4, 1e4], xhat0=[0.7, 0.7, 8e3, 9e3], steps=3)
    worst = switching.worst_sequence(A, C, run, block=3)
    y = switching.simulate(A, C, worst.modes, run, extra=2)
    xhat = switching.daa_newton(A, C, y.y, xhat0=run.xhat0, block=3).xhat
    assert_allclose(np.linalg.norm(y.x - xhat, axis=1)[:4], worst.error_norm, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("make", [switching.Tracker, switching.IMM, switching.IgnoringFilter])
@pytest.mark.parametrize("noise", [None, 0.05])
def test_the_default_prior_and_noise_follow_the_units_at_every_step(make, noise):
    random = np.random.default_rng(0)
    (A, C), (states, outputs) = switching_plant(random, 3, 2, 2), trials.units(random, 3, 2)
    y = switching.simulate(A, C, "random", Experiment(x0=[1, 2, 3], steps=20, measurement_noise=noise or 0)).y
    R = noise and np.diag((noise * outputs) ** 2)
    scaled = make(A * states[:, None] / states, C * outputs[:, None] / states, R=R).run(y * outputs)
    assert_allclose(scaled.xhat / states, make(A, C, R=noise and noise**2).run(y).xhat, atol=1e-6)
