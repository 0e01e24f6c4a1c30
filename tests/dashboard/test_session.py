import io
import json
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import observers
from dashboard import charts, lessons
from dashboard.labs import frame
from dashboard.render import images, typeset
from tests.dashboard.harness import Harness
from tests.support import assert_same_set, edited, refusal, stable_matrix

FIRST = [next(name for name in observers.presets() if name.startswith(lab)) for lab in observers.LABS]


@pytest.mark.parametrize("name", observers.presets())
def test_every_view_of_every_preset_draws_or_says_why_not(name):
    page = Harness(name)
    assert page.session.charts()["view"].marks
    page.session.options["trials"] = "2"
    for view in frame.views(name.split("/")[0]):
        page.send("view.plot", view)
        for chart in page.session.charts().values():
            assert (chart.marks and chart.x_label and (chart.y_label or chart.has_bars)) or ": " in chart.note
            assert "unexpected" not in chart.note


@pytest.mark.parametrize("name", observers.presets())
def test_changing_sizes_keeps_what_was_entered(name):
    page = Harness(name)
    before, size = page.result.scenario, page.session.sizes()
    for symbol in (symbol for symbol in "nmps" if f"size.{symbol}" in page.controls):
        for count in (size[symbol] + 2, int(symbol != "m"), size[symbol]):
            page.send(f"size.{symbol}", str(count))
            assert not page.session.error or "must be" not in page.session.error.cause
    assert page.result.scenario == before


@pytest.mark.parametrize("name", FIRST)
def test_a_new_state_leaves_the_observer_working(name):
    page = Harness(name)
    page.send("size.n", str(page.session.sizes()["n"] + 1))
    assert not page.session.error or name.startswith("descriptor")  # there a new mode at 0.5 rules out the rate 0.2


def test_pasting_a_larger_plant_takes_the_other_matrices_along():
    page = Harness()
    page.send("system.A", {"text": "[0 1 0; 0 0 1; -1 -2 -3]"})
    assert page.result.scenario.system["C"].tolist() == [[1, 0, 0]]
    assert_same_set(page.result.design["eigenvalues"], [-3 + 2j, -3 - 2j, -1], 1e-9)


def test_fifty_states_in_the_page_and_no_more_than_the_limit():
    page = Harness("luenberger/dc-motor")
    A = stable_matrix(np.random.default_rng(0), 50) - np.eye(50)
    page.send("system.A", {"text": str(A.tolist())})
    assert page.result.verdict.holds
    assert len(page.controls["system.A"]["rows"]) == 50
    page.send("system.A", {"text": "eye(61)"})
    assert "limit of 60" in page.controls["system.A"]["error"]


def test_changing_the_method_starts_from_the_present_gain():
    page = Harness()
    L = page.result.design["L"]
    for method in ("gain", "place"):
        page.send("observer.method", method)
        assert_allclose(page.result.design["L"], L, rtol=1e-5)


def test_zero_order_hold_and_back():
    page = Harness()
    before = page.result.scenario
    page.send("time", "discrete")
    page.send("sampling.dt", "0,2")
    page.send("sampling.hold")
    assert_allclose(
        page.result.scenario.system["A"], signal.cont2discrete((*(before.system[key] for key in "ABC"), 0), 0.2)[0]
    )
    assert_same_set(page.result.design["eigenvalues"], np.exp(0.2 * before.observer["poles"]), 1e-9)
    page.send("time", "continuous")
    assert page.result.scenario == before


def test_a_drag_computes_only_the_newest_value_and_is_one_undo_step(monkeypatch):
    page, gate, computed, compute = Harness(), threading.Event(), [], frame.compute

    def held(document, options):
        gate.wait()
        computed.append(document)
        return compute(document, options)

    monkeypatch.setattr(frame, "compute", held)
    for value in np.linspace(-4, -9, 100):
        page.send("slider:observer.poles[1].re", value, "drag", wait=False)
    gate.set()
    page.send("slider:observer.poles[1].re", -9, "end")
    assert len(computed) == 2
    assert_allclose(page.result.design["eigenvalues"].real, -9)
    page.send("undo")
    assert_allclose(page.result.design["eigenvalues"].real, -3)


def test_a_real_pole_dragged_off_the_axis_takes_its_neighbour_along():
    page = Harness("luenberger/inverted-pendulum")
    page.send("pole", [2, -6, 1], "end")
    assert_same_set(page.result.design["eigenvalues"], [-8 + 3j, -8 - 3j, -6 + 1j, -6 - 1j], 1e-8)


def test_long_work_shows_progress_and_can_be_cancelled_while_edits_go_on():
    page = Harness("switching/gain-fault")
    page.session.options["trials"] = "1000"
    page.send("view.plot", "monte-carlo", wait=False)
    page.run_until(lambda: "progress" in page.controls)
    page.send("run.steps", "10", wait=False)
    page.run_until(lambda: page.session.current_result() and "progress" in page.controls)
    page.send("cancel")
    assert (len(page.result.time), page.session.charts()["view"].note) == (11, "Cancelled.")


def test_a_bug_reaches_the_log_and_not_the_visitor(monkeypatch, caplog):
    page = Harness()
    monkeypatch.setattr(frame, "compute", lambda *_: 1 / 0)
    page.send("run.duration", "3")
    assert "ZeroDivisionError" in caplog.text
    assert "ZeroDivision" not in json.dumps(page.controls)
    assert page.controls["run.duration"]["value"] == "3"


@pytest.mark.parametrize("gamma", [0.04, 0.0499, 0.04999, 0.3])
def test_the_pseudospectrum_crosses_the_axis_just_when_the_certificate_fails(gamma):
    shown = frame.compute(edited("lipschitz/counterexample", system={"gamma": gamma, "phi": None}), {})
    edge = next(mark for mark in shown.charts["eigenvalues"].marks if "pseudospectrum" in mark.label)
    assert (np.nanmax(edge.x) > 0) == (not shown.result.design["certified"]) == (gamma > 0.049938)


def test_thinning_hides_no_peak():
    y = np.sin(np.arange(1_000_000) / 999)
    y[[123_457, 900_001, 5]] = 7, -8, np.nan
    mark = charts.line(np.arange(len(y)), y, "black").thinned()
    assert len(mark.y) <= charts.POINTS + 2
    assert (mark.x[np.nanargmax(mark.y)], np.nanmin(mark.y)) == (123_457, -8)


def test_a_model_file_replaces_the_plant():
    page, content = Harness(), io.BytesIO()
    np.savez(content, A=np.diag([0.5, 0.9, 1.1]), C=np.ones((2, 3)) + np.eye(2, 3), dt=0.1)
    page.upload("plant.npz", content.getvalue())
    assert (page.result.design["L"].shape, page.result.scenario.dt, page.result.verdict.holds) == ((3, 2), 0.1, True)


@pytest.mark.parametrize(
    "memory", ["{", "[]", '{"lab": "os", "work": {"os": [{"lab": "os"}, {}]}}', '{"lab": "x", "work": {}}']
)
def test_damaged_stored_work_is_reported_and_the_page_still_opens(memory):
    page = Harness()
    page.send("hello", {"memory": memory})
    assert "could not be read" in page.session.notice
    assert page.result.verdict.holds


@pytest.mark.parametrize("lab", observers.LABS)
def test_every_task_starts_unsolved_and_can_be_solved(lab):
    steps = lessons.built_in(lab).steps
    assert 5 <= len(steps) <= 8
    assert sum(step.task is not None for step in steps) >= 3
    for step in steps:
        assert "<code>" not in typeset.prose(step.text)
        start = observers.run(step.document)
        if step.task:
            assert (step.progress(start)[0], step.progress(observers.run(step.task.solution))[0]) == (False, True), (
                step.title
            )


def test_a_task_is_not_solved_by_changing_the_question():
    step = lessons.built_in("luenberger").steps[2]
    assert step.progress(observers.run({**step.document, "run": {**step.document["run"], "x0": [0.1, 0]}})) == (
        False,
        "run.x0 is not part of this task: undo that change, or reset.",
    )


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"text": "", "scenario": "/etc/hostname"}, "either"),
        ({"text": "", "preset": "luenberger/peeking"}, "peaking"),
        ({"text": "", "preset": FIRST[0], "set": {"run.x0": [1]}}, "run.x0"),
        ({"text": "", "preset": FIRST[0], "task": {"text": "", "goals": [{"metric": "slowest"}]}}, "bound"),
    ],
)
def test_a_broken_lesson_names_its_step(step, cause):
    with refusal("lesson step 1", cause):
        lessons.read({"steps": [step]})


def test_lesson_text_cannot_inject_markup():
    markup = typeset.prose(r"<img src=x> $\text{<script>alert(1)</script>} \href{javascript:x}{y}$ $\frac{$")
    assert not any(word in markup for word in ("<img", "<script", "href"))


def test_names_stay_text_in_pictures():
    names = ["$\\frac{$ <b>", "_hidden\x01"]
    chart = frame.compute(edited("luenberger/mass-spring", labels={"states": names, "units": None}), {}).charts[
        "states"
    ]
    words = [text.strip() for text in ElementTree.fromstring(images.render(chart, "svg")).itertext()]
    assert {"$\\frac{$ <b>", "_hidden"} <= set(words)
