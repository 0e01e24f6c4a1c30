import itertools
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import observers
from observers import Experiment, switching
from observers.switching import _units
from tests.support import check, edited, randoms, refusal, switching_plant

A, C = np.array([[1, 1], [0, 1.0]]), np.array([[[1, 0]], [[2, 3.0]]])
FIGURES = {
    "1": [2.178306, 1.456854, 0.7493139],
    "2": [0.05681016, 0.002493894, 2.191463e-6],
    "1 2": [0.6733509, 0.03800958, 2.655644e-5],
}


def paper(observer=None, **run):
    return observers.run(edited("switching/paper", observer=observer or {}, run={"compare": None, **run}))


@pytest.mark.parametrize("scale", [1, 1e-80, 1e80])
@pytest.mark.parametrize("modes", FIGURES)
def test_the_papers_figure_at_any_scale(modes, scale):
    errors = paper(modes=modes, x0=[scale, scale], xhat0=[0.7 * scale] * 2).error_norm / scale
    assert_allclose(errors[:3], FIGURES[modes], rtol=1e-6)
    assert errors[7:].max() < 1e-13


def test_the_journal_condition_fails_at_block_two_only():
    assert [switching.conditions(A, C, block).journal.status for block in (2, 3, 4, 5)] == [
        "fails",
        "holds",
        "holds",
        "holds",
    ]
    assert switching.conditions(A, C, 2).smallest_block == 3
    assert [switching.conditions(A, C, block).conference.holds for block in (2, 3)] == [False, True]


def test_the_witness_really_makes_the_jacobian_singular():
    witness = switching.conditions(A, C, 2).journal.witness
    result = paper({"block": 2}, modes=witness["path"], x0=witness["state"], xhat0=witness["state"])
    assert all(a != b for a, b in zip(witness["path"], witness["other"], strict=True))
    assert result.series["degenerate"][0]
    assert "lost rank" in result.events[0]


def by_definition(A, C, block):
    """The three conditions, by trying every path, pair of paths and subset."""
    n, instants = len(A), range(block)
    rows = [C[:, 0] @ np.linalg.matrix_power(A, t) for t in instants]
    subsets = [list(s) for size in range(block + 1) for s in itertools.combinations(instants, size)]

    def short(M, subset):
        return not subset or np.linalg.matrix_rank(M[subset]) < n

    paths = {
        path: np.array([rows[t][mode] for t, mode in enumerate(path)])
        for path in itertools.product(range(len(C)), repeat=block)
    }
    pairs = [(paths[a], paths[a] - paths[b]) for a in paths for b in paths if all(np.not_equal(a, b))]
    N1 = 1 + max(len(s) for O in paths.values() for s in subsets if short(O, s))
    N2 = 1 + max(len(s) for _, P in pairs for s in subsets if short(P, s))
    journal = not any(short(P, s) and short(O, [t for t in instants if t not in s]) for O, P in pairs for s in subsets)
    return block >= N1, block >= N1 + N2 - 1, journal


@given(randoms, st.integers(2, 4))
def test_the_pruned_search_agrees_with_the_definitions(random, block):
    A, C = random.integers(-1, 3, (2, 2)).astype(float), random.integers(-1, 3, (2, 1, 2)).astype(float)
    found = switching.conditions(A, C, block)
    assert (found.pathwise.holds, found.conference.holds, found.journal.holds) == by_definition(A, C, block)


def test_past_its_budget_the_search_is_undecided():
    found = switching.conditions(*switching_plant(np.random.default_rng(0), n=12))
    assert found.journal.status == "undecided"
    assert "budget" in found.journal.reason


def test_a_zero_state_and_a_singular_plant_are_reported():
    result = observers.run(
        edited("switching/paper", system={"A": [[1, 1], [0, 0]]}, run={"x0": [0, 0], "xhat0": [0, 0]})
    )
    assert {check(result, name).status for name in ("A invertible", "x0 nonzero", "Jacobian")} == {"fails"}
    assert np.isfinite(result.xhat).all()


def test_more_newton_steps_converge_within_one_sample():
    assert paper({"newton_steps": 8}, modes="1 2").error_norm[0] < 1e-13


def test_the_causal_form_predicts_from_the_last_full_block():
    ahead, causal = paper(modes="1 2"), paper({"causal": True}, modes="1 2")
    assert_allclose(causal.xhat[2:], ahead.xhat[:-2] @ (A @ A).T)
    assert_allclose(causal.xhat[:2], [[0.7, 0.7], [1.4, 0.7]])


@given(randoms, st.integers(1, 3), st.integers(1, 3))
def test_with_inputs_and_outputs_it_is_newtons_step_on_the_tensor_product(random, modes, outputs):
    A, C = switching_plant(random, 3, modes, outputs)
    B, u, y, prior = (
        random.normal(size=(3, 1)),
        random.normal(size=(5, 1)),
        random.normal(size=(5, outputs)),
        random.normal(size=3),
    )
    units = _units.natural(A, C).outputs
    weights = units.min() / units

    def G(x):
        parts = []
        for t in range(5):
            parts.append(reduce(np.kron, weights * (y[t] - C @ x)))
            x = A @ x + B @ u[t]
        return np.concatenate(parts)

    J = np.column_stack([G(prior + 1e-30j * direction).imag / 1e-30 for direction in np.eye(3)])
    found = switching.daa_newton(A, C, y, B=B, u=u, xhat0=prior, block=5)
    assert_allclose(found.xhat[0], prior - np.linalg.pinv(J) @ G(prior), rtol=1e-7, atol=1e-9)
    assert_allclose(found.sigma_min[0], np.linalg.svd(J, compute_uv=False)[-1], rtol=1e-7)


def test_it_converges_when_the_modes_share_a_sensor():
    result = observers.run(
        edited(
            "switching/swapped-wires",
            system={"C": [[[1, 0], [0, 1]], [[1, 0], [0, 0.3]]]},
            observer={"method": "daa-newton"},
            run={"measurement_noise": 0, "xhat0": [1.9, -0.9]},
        )
    )
    assert result.error_norm[6:].max() < 1e-12


def test_the_radius_of_the_basin_is_the_papers():
    assert (
        0.40
        < switching.basin(A, C, "1", Experiment(x0=[1, 1], steps=30), block=3, reach=0.45, points=300).radius
        < 0.41
    )


def test_the_basin_agrees_with_single_runs_in_a_chosen_plane():
    A, C = switching_plant(np.random.default_rng(3), 3, 2)
    found = switching.basin(A, C, "1", Experiment(x0=[1, 1, 1], steps=8), plane=(3, 1), points=6, reach=1.5)
    y = switching.simulate(A, C, "1", Experiment(x0=[1, 1, 1], steps=14))
    for (j, i), steps in np.ndenumerate(found.steps):
        xhat = switching.daa_newton(A, C, y.y, xhat0=[found.second[j], 1, found.first[i]]).xhat
        close = np.flatnonzero((np.abs(xhat - y.x).max(axis=1) <= 1e-7 * np.abs(y.x).max(axis=1))[:9])
        assert_allclose(steps, close[0] + 1 if close.size else np.nan)
    assert 0 < np.isnan(found.steps).mean() < 1


def test_the_worst_sequence_is_the_worst_of_all():
    worst = switching.worst_sequence(A, C, Experiment(x0=[1, 1], xhat0=[0.7, 0.7], steps=3), block=3)
    totals = {path: paper(modes=list(path), steps=3).error_norm.sum() for path in itertools.product((1, 2), repeat=6)}
    assert worst.exhaustive
    assert_allclose([worst.error_norm.sum(), totals[tuple(worst.modes)]], max(totals.values()))


@pytest.mark.parametrize(
    "modes", ["1 2 2", "1,2,2", "[1; 2; 2]", "1 2*2", "1.0\t2\n2", [1, 2, 2], np.array([1.0, 2, 2])]
)
def test_typed_modes_repeat_to_fill_the_run(modes):
    assert switching.mode_sequence(modes, 2, 7).tolist() == [1, 2, 2, 1, 2, 2, 1]


def test_generated_sequences_have_their_dwell():
    assert switching.mode_sequence("periodic", 3, 7, dwell=2).tolist() == [1, 1, 2, 2, 3, 3, 1]
    for name, share in (("markov", 1 / 5), ("random", 2 / 3)):
        assert_allclose((np.diff(switching.mode_sequence(name, 3, 50_000, dwell=5)) != 0).mean(), share, rtol=0.03)


@pytest.mark.parametrize(
    ("modes", "cause"),
    [
        ("1 3", "no mode 3"),
        ([0, 1], "counted from 1"),
        ([1.5], "no mode 1.5"),
        ("", "empty"),
        ("121", "spaces"),
        ("markof", "markov"),
        ("1 x", "not a mode"),
        ("1*99999999", "limit"),
    ],
)
def test_bad_modes_are_named(modes, cause):
    with refusal("modes", cause):
        paper(modes=modes)


@given(st.text("12 3*,;.-x[]e", max_size=14))
def test_any_mode_text_is_read_or_refused(text):
    try:
        modes = switching.mode_sequence(text, 2, 5)
    except observers.ObserverError as error:
        modes = error.field
    assert modes == "modes" if isinstance(modes, str) else set(modes) <= {1, 2}


def test_the_running_observer_also_gives_the_corrected_estimate_a_block_back():
    result, running = paper(modes="1 2"), switching.DaaNewton(A, C, xhat0=[0.7, 0.7], block=3)
    for y in result.y[:3]:
        assert running.delayed is None
        running.step(y)
    assert_allclose(np.linalg.norm(running.delayed - [1, 1]), FIGURES["1 2"][0], rtol=1e-6)
