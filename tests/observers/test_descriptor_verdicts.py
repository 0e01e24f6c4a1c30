"""A descriptor verdict is true, and the same in any units."""

from pathlib import Path

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import observers
from observers import ObserverError, descriptor
from tests.observers import descriptor_oracle as oracle
from tests.support import assert_same_set, check, descriptor_plant, edited, randoms, refusal

SAMPLES = Path(__file__).parents[1] / "samples" / "verdicts"
kinds = pytest.mark.parametrize("kind", oracle.KINDS)
few = settings(max_examples=max(8, settings.default.max_examples // 5))


def drawn_observer(random):
    observer = (
        {"method": "h2"} if random.random() < 0.5 else {"method": "decay", "rate": 10 ** random.uniform(-2, -0.01)}
    )
    return observer | ({"K": "design"} if random.random() < 0.3 else {})


def outcome(system, observer, **more):
    try:
        return observers.run({"lab": "descriptor", "system": system, "observer": observer, **more})
    except ObserverError as error:
        return error


def natural_sizes(system):
    """The states' sizes when all coefficients are as near 1 as they can be."""
    rows = np.vstack([np.abs(system["E"]) + np.abs(system["A"]), np.abs(system["C"])])
    i, j = np.nonzero(rows)
    fit = np.hstack([np.eye(rows.shape[1])[j], np.eye(len(rows))[i]])
    return np.exp(np.linalg.lstsq(fit, -np.log(rows[i, j]))[0][: rows.shape[1]])


def no_noise(system):
    """The norm that stands for an optimum of zero: a millionth of the faintest noise, or round-off in the largest."""
    sizes = natural_sizes(system)
    equations = (np.abs(system["E"]) + np.abs(system["A"])) @ sizes
    weights = np.abs(system["Cs"] * sizes).max(axis=0)
    noise = np.abs(system["Bw"] / equations[:, None]).max(axis=1)
    return 1e-6 * weights.min() * noise.min() + 1e-14 * weights.max() * noise.max()


def assert_claims_hold(result):
    """Everything that a green verdict, or a check of the plant, says."""
    system, observer, design = result.scenario.system, result.scenario.observer, result.design
    n, order = len(system["A"]), len(design["plant_eigenvalues"])
    system = {**system, **{key: np.eye(n) for key in ("Bw", "Cs") if system[key] is None}}
    if check(result, "admissible").holds:
        pencil = oracle.characteristic(oracle.exact(system["E"]), oracle.exact(system["A"]))
        assert oracle.roots_within(pencil[: order + 1])
    if not result.verdict.holds:
        return
    assert oracle.error_decays(system, design, observer.get("rate", 1))
    assert_allclose(design["h2_norm"], oracle.h2_norm(system, design), rtol=1e-9, atol=1e-300)
    if "stays in the error" not in result.verdict.reason:
        assert oracle.leaked_share(system, design, natural_sizes(system)) < 1e-4
    if design["envelope"]:
        assert oracle.envelope_holds(system, design, design["envelope"], observer["rate"])
    if observer["method"] == "h2":
        least = oracle.least_h2_norm(system, design)
        assert design["h2_norm"] <= least * 1.001 + no_noise(system)
    if observer["K"] is not None:
        assert oracle.loop_is_stable(system, design, n + len(design["controller_eigenvalues"]))


def at_the_limit(result):
    """It says that round-off has a hand in the answer, and other units round otherwise."""
    said = result.cause if isinstance(result, ObserverError) else result.verdict.reason
    return any(words in said for words in ("double precision", "magnify round-off", "misses I"))


def assert_same_in_other_units(system, observer, units):
    first, second = outcome(system, observer), outcome(units.convert(system), observer)
    if at_the_limit(first) and at_the_limit(second):
        return
    assert type(first) is type(second)
    if isinstance(first, ObserverError):
        assert (first.field, first.cause[:20]) == (second.field, second.cause[:20])
        return
    assert [(one.name, one.status) for one in (*first.checks, first.verdict)] == [
        (one.name, one.status) for one in (*second.checks, second.verdict)
    ]
    assert first.design["index"] == second.design["index"]
    if not first.verdict.holds:
        return
    keys = [key for key in "TRLK" if key in first.design]
    back = units.inverse().convert({key: second.design[key] for key in keys})
    sizes = natural_sizes(system)
    effects = {"T": system["A"], "R": system["C"], "L": system["C"]}

    def natural(gains):
        return np.hstack([gains[key] @ M * sizes / sizes[:, None] for key, M in effects.items()])

    assert_allclose(natural(back), natural(first.design), atol=1e-4 * np.abs(natural(first.design)).max())
    if "K" in keys:
        assert_allclose(back["K"] * sizes, first.design["K"] * sizes, atol=1e-4 * np.abs(back["K"] * sizes).max())
    assert_allclose(second.design["h2_norm"], first.design["h2_norm"], rtol=1e-4, atol=no_noise(system))


@kinds
@few
@given(randoms)
def test_a_green_verdict_survives_exact_arithmetic(kind, random):
    system = oracle.ugly_system(random, kind)
    system = oracle.Units.drawn(random, system).convert(system)
    if random.random() < 0.3:  # the defaults then make noises and weights of wildly different sizes
        del system["Bw"], system["Cs"]
    result = outcome(system, drawn_observer(random))
    if not isinstance(result, ObserverError):
        assert_claims_hold(result)


@kinds
@few
@given(randoms)
def test_units_change_the_gains_and_nothing_else(kind, random):
    system = oracle.ugly_system(random, kind)
    assert_same_in_other_units(system, drawn_observer(random), oracle.Units.drawn(random, system))


@given(randoms, st.integers(0, 3), st.integers(1, 3), st.sampled_from([0.0, 0.5, 1.0, 2.0]))
def test_index_hidden_modes_and_irregularity_are_found_in_any_units(random, slow, index, hidden):
    n = 1 + slow + index
    left, right = (linalg.qr(random.normal(size=(n, n)))[0] for _ in range(2))
    E = left @ linalg.block_diag(np.eye(1 + slow), np.eye(index, k=1)) @ right
    values = [hidden, *random.uniform(-0.4, -0.1, slow)]
    system = {"E": E, "A": left @ np.diag(values + [1] * index) @ right, "B": np.ones((n, 1))}
    system["C"] = np.hstack([np.zeros((2, 1)), random.normal(size=(2, n - 1))]) @ right
    units = oracle.Units.drawn(random, system)
    E, A, _, C = units.convert(system).values()
    found = descriptor.pencil(E, A)
    assert (found.index, found.admissible) == (index, index == 1 and hidden < 1)
    assert_same_set(found.finite_eigenvalues, values, 1e-8)
    if hidden:
        with refusal(*(("rate", "just above 0.5") if hidden < 1 else ("C", "not detectable"))):
            descriptor.decay(E, A, C, 0.45)
    else:
        assert descriptor.decay(E, A, C, 0.45).verdict.holds
    if hidden >= 1:
        with refusal("C", "not detectable"):
            descriptor.h2(E, A, C)
    with refusal("E", "not regular"):
        descriptor.pencil(E, *units.convert({"A": left @ np.diag(values + [1] * (index - 1) + [0]) @ right}).values())


@kinds
@few
@given(randoms)
def test_consistent_states_and_the_run_are_the_same_in_any_units(kind, random):
    system = oracle.ugly_system(random, kind)
    units = oracle.Units.drawn(random, system)
    n, p = system["C"].T.shape
    gains = {"T": np.zeros((n, n)), "R": np.zeros((n, p)), "L": np.zeros((n, p))}

    def simulated(units, x0):
        run = {"x0": units.x * x0, "steps": 4, "input": np.tile(units.u, (5, 1))}
        return outcome(units.convert(system), {"method": "gain", **gains}, run=run)

    same = oracle.Units(*(np.ones(len(unit)) for unit in (units.x, units.equation, units.y, units.u)))
    guess = random.normal(size=n)
    first, second = simulated(same, guess), simulated(units, guess)
    assert check(first, "Assumption 1").holds == check(second, "Assumption 1").holds == (first.design["index"] == 0)
    assert second.series["residual"].max() < 1e-9
    assert check(simulated(same, second.design["consistent_x0"] / units.x), "Assumption 1").holds
    again = simulated(units, first.design["consistent_x0"])
    assert check(again, "Assumption 1").holds
    assert (np.abs(again.x / units.x - first.x) <= 1e-7 * np.abs(first.x).max(axis=0)).all()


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
def test_multipliers_that_hide_a_mode_on_the_unit_circle_are_refused(solver):
    E, A, C = (observers.preset("descriptor/output-feedback").system[key] for key in "EAC")
    T, R = np.hsplit(np.linalg.pinv(np.vstack([E, C])), [3])
    with refusal("T", "not detectable"):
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
    assert result.error_norm[15] > 1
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
