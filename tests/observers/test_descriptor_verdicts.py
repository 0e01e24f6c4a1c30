"""Descriptor plants on which a verdict is easy to get wrong."""

from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import observers
from observers import descriptor
from tests.observers import descriptor_oracle as oracle
from tests.observers.descriptor_claims import assert_claims_hold, outcome
from tests.support import check, descriptor_plant, edited, refusal

SAMPLES = Path(__file__).parents[1] / "samples" / "verdicts"


@pytest.mark.parametrize("solver", ["riccati", "lmi"])
def test_the_h2_optimum_is_that_of_unit_scaling(solver):
    system = observers.load(SAMPLES / "descriptor-h2-units.json").system
    design = descriptor.h2(*(system[key] for key in ("E", "A", "C", "Bw", "Cs")), solver=solver)
    assert design.verdict.holds
    assert_allclose(design.h2_norm, 2.6754, atol=1e-4)


def test_a_circuit_in_si_units_gets_a_nonsingular_T():
    result = observers.run(SAMPLES / "rlc.json")
    assert all(one.holds for one in (*result.checks, result.verdict))
    assert oracle.characteristic(oracle.exact(np.eye(3)), oracle.exact(result.design["T"]))[0] != 0
    assert_allclose(result.design["h2_norm"], 31.66309, atol=5e-6)
    assert_claims_hold(result)


def test_a_fast_rate_keeps_its_gain_and_its_envelope():
    result = observers.run(SAMPLES / "descriptor-decay-refusal.json")
    assert result.verdict.holds
    assert result.design["envelope"] > 1
    assert_claims_hold(result)


def test_rounded_gains_do_not_converge_on_an_unstable_plant():
    document = observers.load(SAMPLES / "descriptor-rounded-gains.json").to_dict()
    assert_allclose(observers.run(document).error_norm[-1], 4.6e13, rtol=0.01)
    del document["run"]
    verdict = observers.run(document).verdict
    assert verdict.status == "fails"
    assert "eigenvalue 1.5 does not decay" in verdict.reason


def test_rounded_gains_converge_once_feedback_stabilises_the_plant():
    document = observers.load(SAMPLES / "descriptor-rounded-gains.json").to_dict()
    document["system"]["B"] = [[1], [0]]
    document["observer"]["K"] = [[3, 0]]
    result = observers.run(document)
    assert result.verdict.holds
    assert result.error_norm[-1] < 1e-20


def typed(A, T, **more):
    """Two separate states, the first with a gain that misses."""
    system = {"E": np.diag([3, 1]), "A": np.diag(A), "C": np.eye(2), "B": [[1], [0]]}
    return outcome(system, {"method": "gain", "T": np.diag([T, 1]), "R": np.zeros((2, 2)), **more})


def test_a_leak_is_judged_by_the_modes_it_carries_and_by_its_size():
    assert typed([1.5, 2], 0.3333, L=np.diag([0.5, 2])).verdict.holds  # the unstable mode does not leak
    assert typed([3, 0.5], 0.3333, L=np.diag([1, 0])).verdict.status == "fails"  # an integrator does
    assert typed([1.5, 0.5], 0.3333, L=np.diag([-0.5, 0])).verdict.status == "undecided"  # and a slow pole magnifies


def test_a_leak_can_break_the_separation_of_theorem_three():
    gains = {"T": np.diag([0.3333, 1]), "R": np.zeros((2, 2)), "L": np.diag([99.99 - 0.99, 0]), "K": [[297.03, 0]]}
    result = typed([300, 0.5], 0.3333, L=gains["L"], K=gains["K"])
    assert check(result, "stable").holds
    assert check(result, "K admissibilises").holds
    assert not oracle.loop_is_stable(result.scenario.system, gains, 4)
    assert result.verdict.status == "fails"
    assert np.abs(result.design["closed_loop_eigenvalues"]).max() > 1


@pytest.mark.parametrize("solver", ["riccati", "lmi"])
def test_multipliers_that_hide_an_unstable_mode_are_refused(solver):
    E, A, C = (observers.preset("descriptor/output-feedback").system[key] for key in "EAC")
    T, R = np.hsplit(np.linalg.pinv(np.vstack([E, C])), [3])
    with refusal("T", "not detectable.*-1.5"):
        descriptor.h2(E, A, C, T=T, R=R, solver=solver)


def test_a_tiny_entry_of_E_is_a_fast_mode_and_not_a_constraint():
    found = descriptor.pencil(np.diag([1, 1e-13]), [[0.5, 0.1], [0.1, 1]])
    assert (found.index, found.admissible) == (0, False)
    assert_allclose(found.finite_eigenvalues, [0.49, 1e13], rtol=1e-9)


def test_a_rate_beyond_doubles_gives_the_gain_with_the_rate_reached():
    E, A, C = descriptor_plant(np.random.default_rng(0), 8, 1)
    design = descriptor.decay(E, A, C, 1e-4)
    assert design.verdict.status == "undecided"
    assert "not the 0.0001 asked for" in design.verdict.reason
    assert oracle.error_decays({"A": A, "C": C}, vars(design), 0.2)
    with pytest.warns(UserWarning, match="not the 0.0001 asked for"):
        K = descriptor.state_feedback(E.T, A.T, C.T, 1e-4)
    assert np.sort(np.abs(linalg.eigvals(A.T - C.T @ K, E.T)))[-2] < 0.2
    result = outcome({"E": E.T, "A": A.T, "B": C.T, "C": np.eye(8)}, {"method": "h2", "K": "design", "K_rate": 1e-4})
    assert (check(result, "K rate").status, result.verdict.status) == ("fails", "undecided")


def test_the_run_is_held_to_the_envelope_only_without_noise():
    assert check(observers.run(edited("descriptor/circuit")), "error within its envelope").holds
    assert observers.run(edited("descriptor/circuit", run={"steps": 5000})).verdict.holds
    assert observers.run(edited("descriptor/circuit", run={"measurement_noise": 0.1})).verdict.holds


def with_gaps(document, kept):
    truth = observers.run(document)
    y = np.where(kept, truth.y, np.nan)
    return observers.run(document, observers.Recording(y, u=truth.u, x=truth.x))


@pytest.mark.parametrize("every", [1, 2, 3, 4, 5, 7])
@pytest.mark.parametrize("rate", [0.05, 0.7])
def test_gaps_are_harmless_exactly_when_the_error_still_decays(every, rate):
    document = edited("descriptor/circuit", observer={"rate": rate}, run={"steps": 420})
    result = with_gaps(document, np.arange(421)[:, None] % every == 0)
    assert result.verdict.holds == (result.error_norm[-1] < 1e-3)


def test_gaps_are_judged_sensor_by_sensor():
    system = {"E": np.diag([1, 1, 0]), "A": [[1.1, 0, 0], [0, 0.5, 0], [0, 1, -1]], "C": [[1, 0, 0], [0, 0, 1]]}
    document = {"lab": "descriptor", "system": system, "observer": {"method": "h2"}, "run": {"x0": [1, 1, 1]}}
    assert with_gaps(document, [True, False]).verdict.holds
    assert with_gaps(document, [False, True]).verdict.status == "fails"


def test_a_gap_that_a_non_causal_plant_cannot_bridge_is_not_called_harmless():
    system = {"E": [[0, 1], [0, 0]], "A": np.eye(2), "B": [[0], [1]], "C": [[1, 0]]}
    run = {"x0": [-1, 0], "steps": 20, "input": ["t"]}
    document = {"lab": "descriptor", "system": system, "observer": {"method": "decay", "rate": 0.5}, "run": run}
    result = with_gaps(document, np.arange(21)[:, None] != 15)
    assert_allclose(result.error_norm[15], 1)  # the input is taken to stay, but rises by 1
    assert not result.verdict.holds
    assert with_gaps(document, True).verdict.holds


def test_a_non_causal_model_is_tested_against_the_inputs_that_follow():
    system = {"E": [[0, 1], [0, 0]], "A": np.eye(2), "B": [[0], [1]], "C": [[1, 0]]}
    document = {"lab": "descriptor", "system": system, "observer": {"method": "decay", "rate": 0.5}}
    u = np.sin(np.arange(200)[:, None])
    assert observers.run(document, observers.Recording(-np.sin(np.arange(1, 201)), u=u)).verdict.holds
    assert observers.run(document, observers.Recording(-u, u=u)).verdict.status == "fails"


def ladder(sections):
    """RC sections in farads and ohms, by backward Euler, with every branch current measured."""
    random = np.random.default_rng(0)
    capacitance = np.diag(10 ** random.uniform(-11, -8, sections))
    resistance = np.diag(10 ** random.uniform(2, 4, sections))
    drop = np.eye(sections, k=-1) - np.eye(sections)
    E = np.block([[capacitance, 1e-6 * drop.T], [0 * drop, 0 * drop]])
    A = np.block([[capacitance, 0 * drop], [drop, -resistance]])
    return E, A, np.eye(2 * sections)[sections:]


@pytest.mark.parametrize("sections", [4, 8, 25])
def test_a_long_ladder_in_si_units(sections):
    E, A, C = ladder(sections)
    assert descriptor.pencil(E, A).admissible
    assert descriptor.decay(E, A, C, 0.9).verdict.holds
    Bw = np.diag(np.abs(A).max(axis=1))
    design = descriptor.h2(E, A, C, Bw)
    assert design.verdict.holds
    noise = design.T @ Bw
    P = control.dlyap(design.T @ A - design.L @ C, noise @ noise.T)
    assert_allclose(design.h2_norm, np.trace(P) ** 0.5, rtol=1e-6)


@pytest.mark.parametrize("observer", [{"method": "h2"}, {"method": "decay", "rate": 0.7}])
def test_a_recording_tests_the_model_even_where_the_innovation_is_zero(observer):
    run = {"steps": 400, "input": ["2*step(t - 3) + sin(3*t)"], "measurement_noise": 0.01}
    document = edited("descriptor/circuit", observer=observer, run=run)
    right = observers.run(document)
    A = right.scenario.system["A"].copy()
    A[:2, :2] = [[0.8, -0.5], [0.5, 0.8]]
    wrong = observers.run(edited("descriptor/circuit", observer=observer, run=run, system={"A": A}))
    assert observers.run(document, observers.Recording(right.y, u=right.u)).verdict.holds
    assert not observers.run(document, observers.Recording(wrong.y, u=wrong.u)).verdict.holds
