"""Luenberger and Riccati designs are the same in any units, and a green verdict survives an oracle in 80 digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import observers
from observers import Experiment, luenberger, riccati
from tests import oracles
from tests.support import SAMPLES, assert_same_set, check, randoms, refusal

kinds = st.sampled_from(oracles.KINDS)
fewer = settings(max_examples=settings().max_examples // 3)
HYDRAULIC = [0.0146628041, 0.000107498912, -1767038.7]


def sample(name, **observer):
    document = observers.load(SAMPLES / "verdicts" / f"{name}.json").to_dict()
    return observers.run({**document, "observer": {**document["observer"], **observer}})


def statuses(design):
    return [one.status for one in (*design.checks, design.verdict)]


@pytest.mark.parametrize(
    ("name", "L"),
    [
        ("hydraulic", HYDRAULIC),
        ("cantilever", [3.03907265, 4.61798127, 100]),
        (
            "engine",
            [
                [0.000626241324, -0.00275268236],
                [0.00158818153, -1.00090821],
                [-0.00262861802, 2.83470345],
                [-0.00158677727, 0.999998741],
            ],
        ),
        ("battery", [10000, -3646.41197, -5133.31362]),
        ("exact-sensor", [1.618033989, 0.618033989]),
        ("battery-coulombs", [-6.8048352e9, -113.438641, -151.286119, -7560]),
        ("motor-microamps", [320.458941, 475093.969, -7.85054626e13]),
        ("motor-refused", [-1454146.54, 2.11503774e12, -3.62463692e14]),
        ("motor-miss", [4131261.12, -6.00580369e12, 1.02924211e15, -102.630651]),
    ],
)
def test_plants_in_si_units_get_the_right_gain(name, L):
    result = sample(name)
    assert_allclose(result.design["L"].squeeze(), L, rtol=1e-8)
    assert result.verdict.holds
    assert check(result, "observable").holds
    if "P" in result.design:
        spread = np.sqrt(np.diag(result.design["P"]))
        assert np.linalg.eigvalsh(result.design["P"] / np.outer(spread, spread))[0] > -1e-14


def test_a_gain_that_doubles_cannot_make_exact_comes_with_its_precision():
    assert "only to 4e-05 of their size" in sample("motor-refused").verdict.reason


def test_slow_poles_beside_a_fast_one_are_judged_by_their_own_size():
    assert_allclose(sample("motor-miss").design["eigenvalues"], [-5585200, -214.99, -202.55, -190.12], rtol=1e-6)
    result = sample("luenberger-kalman-false-fails")
    assert result.verdict.holds
    assert_allclose(result.design["eigenvalues"], [-1e5, -(9.81**0.5), -(9.81**0.5)], rtol=1e-6)


@given(randoms, kinds, st.integers(2, 4), st.integers(1, 2), st.booleans())
def test_placement_is_the_same_in_any_units(random, kind, n, p, discrete):
    A, C = oracles.ugly_plant(random, kind, n, p, discrete)
    units = oracles.Units.drawn(random, n, p, discrete)
    poles = -(10 ** random.uniform(0, 1.5, n)) + 0j
    poles[:2] = poles[0] * (1 + np.array([1j, -1j]) * random.integers(2))
    poles = np.exp(0.05 * poles) if discrete else poles
    plain = luenberger.place(A, C, poles, dt=float(discrete))
    A, C = units.pair(A, C)
    rescaled = luenberger.place(A, C, poles * units.rate, dt=float(discrete))
    assert rescaled.verdict.holds
    assert statuses(rescaled)[:3] == statuses(plain)[:3]
    assert_allclose(rescaled.L / units.gain(np.ones((n, p))), plain.L, rtol=1e-5, atol=1e-9 * np.abs(plain.L).max())
    exact = np.array(oracles.closed_loop(A, rescaled.L, C), complex)
    assert oracles.is_stable(exact, discrete)
    assert_same_set(rescaled.eigenvalues, exact, 1e-8 * np.abs(exact).max())


@given(randoms, kinds, st.integers(2, 3), st.integers(1, 2), st.booleans())
def test_a_kalman_gain_is_optimal_entry_by_entry_in_any_units(random, kind, n, p, discrete):
    units = oracles.Units.drawn(random, n, p, discrete)
    A, C = units.pair(*oracles.ugly_plant(random, kind, n, p, discrete))
    W = random.normal(size=(n, n)) * 10 ** random.uniform(-4, 2, (n, 1))
    Q, R = units.noises(W @ W.T, np.diag(10 ** random.uniform(-8, 2, p)))
    design = luenberger.kalman(A, C, Q, R, dt=float(discrete))
    assert design.verdict.holds
    assert oracles.is_stable(oracles.closed_loop(A, design.L, C), discrete)
    L, P = oracles.kalman(A, C, Q, R, design.L, discrete)
    assert_allclose(design.L, L, rtol=1e-6)
    assert_allclose(np.diag(design.P), np.diag(P), rtol=1e-7)


@given(randoms, st.integers(2, 5), st.sampled_from([0, 0.5, -1e-3, -1e4]), st.booleans())
def test_a_hidden_mode_stays_hidden_in_any_units(random, n, mode, turned):
    A, C = random.normal(size=(n, n)), random.normal(size=(1, n))
    A[:-1, -1], A[-1, -1], C[0, -1] = 0, mode, 0
    if turned:
        turn = linalg.qr(random.normal(size=(n, n)))[0]
        A, C = turn @ A @ turn.T, C @ turn.T
    units = oracles.Units.drawn(random, n, 1, False)
    design = luenberger.analyse(*units.pair(A, C), np.zeros(n))
    assert_allclose(check(design, "observable").witness / units.rate, [mode], rtol=1e-6, atol=1e-10)
    assert check(design, "detectable").holds == (mode < 0)


def test_slow_modes_beside_a_very_fast_one_are_told_apart():
    design = luenberger.place(np.diag([-1e-4, -2e-4, -1e9]), [1, 1, 1], [-1e-3, -2e-3, -1e9])
    assert_allclose(design.eigenvalues, [-1e9, -2e-3, -1e-3], rtol=1e-6)


def test_an_oscillator_sampled_twice_a_period_is_unobservable():
    A = linalg.expm(np.array([[0, 1], [-(np.pi**2), 0]]))
    with refusal("poles", "eigenvalue -1 is unobservable"):
        luenberger.place(A, [1, 0], [0.5, 0.6], dt=1)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_an_indefinite_covariance_is_refused_in_any_units(scale):
    for Q in ([[scale**2, 2 * scale], [2 * scale, 1]], [[-1e-3 * scale**2, 0], [0, 1]], [[0, scale], [scale, 1]]):
        with refusal("Q", "indefinite"):
            luenberger.kalman([[0, 1], [0, 0]], [1, 0], Q, 1)


def test_an_exact_sensor_needs_discrete_time_and_something_to_read():
    with refusal("R", "singular"):
        luenberger.kalman([[0, 1], [0, 0]], [1, 0], 1, 0)
    with refusal("R", "singular"):
        luenberger.kalman([[1, 1], [0, 1]], [[1, 0], [2, 0]], 1, 0, dt=1)


def test_the_filter_takes_an_exact_sensor():
    A, C, y = [[1, 1], [0, 1]], [1, 0], [1, 3, np.nan, 6, 9]
    design = riccati.freezing(A, C, 1, 0, "certified", Experiment())
    assert design.certified
    assert_allclose(design.L[:, 0], [1.618033989, 0.618033989])
    for samples in (y, y[:2]):
        filtered = riccati.kalman_filter(A, C, 1, 0, 1, samples).filtered
        assert_allclose(filtered, riccati.kalman_filter(A, C, 1, 1e-14, 1, samples).filtered, atol=1e-12)
    with refusal("R", "singular"):
        riccati.kalman_filter(A, C, 0, 0, 1, [1, 2, 3, 4])


def test_the_hydraulic_cylinder_has_a_certified_start():
    result = sample("hydraulic-riccati")
    assert_allclose(result.design["L_steady"][:, 0], HYDRAULIC, rtol=1e-8)
    assert result.design["certified"]
    sampled = sample("hydraulic-sampled")
    assert sampled.design["certified"]
    assert sample("hydraulic-sampled", P0=sampled.design["P0"]).design["certified"]


def test_the_steady_covariance_typed_as_the_start_is_certified():
    A, C, Q = [[1, 1], [0, 1]], [1, 0], np.diag([0, 1])
    assert riccati.freezing(A, C, Q, 1, riccati.strong_solution(A, C, Q, 1), Experiment()).certified


def test_a_start_that_rises_is_not_certified_beside_a_huge_term():
    result = sample("riccati-certified-unstable", freeze_at=0.013)
    assert (result.design["certified"], result.verdict.status) == (False, "fails")
    assert_allclose(result.design["eigenvalues"].real.max(), 24.0677, rtol=1e-5)
    assert (check(result, "Q(0) >= Q").status, round(check(result, "Q(0) >= Q").margin)) == ("fails", -4143)


def test_instability_between_the_samples_is_found():
    result = sample("riccati-between-samples")
    safe = check(result, "safe to freeze")
    assert not result.series["unsafe"].any()
    assert safe.status == "fails"
    assert_allclose(safe.witness[[0, -1]], [0.0005, 0.007], rtol=0.05)
    assert_allclose(sample("riccati-between-samples", freeze_at=0.002).design["eigenvalues"].real.max(), 1.5565, 1e-4)


@fewer
@given(randoms, kinds, st.integers(2, 3), st.booleans(), st.booleans())
def test_what_is_said_of_frozen_gains_is_true_in_any_units(random, kind, n, discrete, diffuse):
    A, C = oracles.ugly_plant(random, kind, n, 1, discrete)
    W = random.normal(size=(n, n)) * 10 ** random.uniform(-3, 1, (n, 1))
    Q, R, P0 = W @ W.T, 10 ** random.uniform(-6, 1, (1, 1)), np.diag(10 ** random.uniform(-2, 10, n))
    duration = 5 / max(1, np.linalg.eigvals(A).real.max() / 20)
    designs = []
    for units in (oracles.Units(np.ones(n), np.ones(1), 1), oracles.Units.drawn(random, n, 1, discrete)):
        model = *units.pair(A, C), *units.noises(Q, R)
        horizon = Experiment(steps=30, duration=duration / units.rate, samples=31)
        start = units.covariance(P0) if diffuse else "certified"
        designs.append(
            riccati.freezing(*model, start, horizon, dt=float(discrete), Q0=units.noises(Q + np.eye(n), R)[0])
        )
    plain, design = designs
    assert statuses(design) == statuses(plain)
    assert design.certified or diffuse
    assert_allclose(design.L, units.gain(plain.L), rtol=1e-5)
    safe = check(design, "safe to freeze")
    if safe.status == "fails":
        unsafe = safe.witness[len(safe.witness) // 2]
        assert not oracles.is_stable(oracles.frozen_at(*model, design.P[0], unsafe, discrete), discrete)
    since = design.certified_from if safe.status == "fails" else 0
    if since is not None:
        t = since + (random.integers(5) if discrete else design.time[-1] * 10 ** random.uniform(-7, 0))
        assert oracles.is_stable(oracles.frozen_at(*model, design.P[0], t, discrete), discrete)


@pytest.mark.parametrize("h", [1, 0.1, 0.003])
def test_an_exact_sensor_that_leaves_a_pole_on_the_edge_is_not_green(h):
    G = np.array([h**2 / 2, h])  # its zero is at -1
    design = luenberger.kalman([[1, h], [0, 1]], [1, 0], np.outer(G, G), 0, dt=h)
    assert_allclose(design.L[:, 0], [3, 2 / h], rtol=1e-6)
    assert design.verdict.status == "fails"


def test_a_huge_gain_on_a_large_plant_is_decided_exactly():
    springs = 1e6 * (2 * np.eye(13) - np.eye(13, k=1) - np.eye(13, k=-1))
    A, C = np.block([[0 * springs, np.eye(13)], [-springs, -2 * np.eye(13)]]), np.eye(26)[[12]]
    limit = np.linalg.eigvals(np.delete(np.delete(A, 12, 0), 12, 1)).real.max()  # the measured state is pinned
    assert_allclose(luenberger.analyse(A, C, 1e18 * C.T).eigenvalues.real.max(), limit, rtol=1e-3)
