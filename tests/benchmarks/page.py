"""Slider to painted frame, and the first plot, in Chromium."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import observers
from dashboard.charts import OBSERVER
from dashboard.documents import presets
from tests import driving
from tests.benchmarks.measuring import Figure

VALUES = {"switching": [0.9, 1.2, 1.4], "riccati": [5, 20, 30], "descriptor": [0.3, 0.5, 0.7]}
# From the move until the frame after the last change of any plot's data that follows it.
MOVE = """async ([input, value]) => {
    const doc = Bokeh.documents[0], start = performance.now()
    let painted, changes = 0
    const changed = (event) => {
        if (!(event.events ?? [event]).some((one) => one.model?.type === "ColumnDataSource")) return
        changes++
        requestAnimationFrame(() => setTimeout(() => (painted = performance.now())))
    }
    const sources = [...doc.all_models].filter((model) => model.type === "ColumnDataSource")
    const listeners = sources.map((model) => () => changed({model}))
    sources.forEach((model, i) => model.change.connect(listeners[i]))
    if (input) {
        input.value = value
        input.dispatchEvent(new Event("input"))
    } else [...doc.all_models].find((model) => model.type.endsWith("Slider")).value = value
    for (let seen = -1; !painted || seen !== changes; ) {
        seen = changes
        await new Promise((done) => setTimeout(done, input ? 200 : 600))
    }
    sources.forEach((model, i) => model.change.disconnect(listeners[i]))
    return painted - start
}"""
FIRST_PLOT = """(function wait() {
    const figures = [...(window.Bokeh?.documents?.[0]?.all_models ?? [])].filter((model) => model.type === "Figure")
    const views = figures.map((model) => Bokeh.index.find_one(model))
    if (views.length === 4 && views.every((view) => view?.has_finished())) window.firstPlot = performance.now()
    else setTimeout(wait, 5)
})()"""


def latency(page, handle, values, rounds):
    times = [page.evaluate(MOVE, [handle, value]) for value in values * (rounds + 1)]
    return np.median(times[len(values) :])


def first_plot(browser, url):
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.add_init_script(FIRST_PLOT)
        page.goto(url)
        return page.wait_for_function("window.firstPlot").json_value()


def figures():
    with ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "log"
        apps = {
            "real": "dashboard",
            **{name: Path(__file__).with_name(f"{name}_page.py") for name in ("idle", "holoviews", "blank")},
        }
        urls = {name: stack.enter_context(driving.panel_serve(log, app))[1] for name, app in apps.items()}
        browser = driving.launch(stack.enter_context(sync_playwright()))
        real, idle, blank = np.median(
            [[first_plot(browser, urls[name]) for name in ("real", "idle", "blank")] for _ in range(7)], axis=0
        )
        yield Figure(
            "first plot: over the page that computes nothing",
            real / idle,
            f"{real:.0f} ms against {idle:.0f} ms",
            at_most=1.3,
        )
        yield Figure("first plot: over four blank figures", real / blank, f"against {blank:.0f} ms", at_most=1.3)
        for lab in observers.LABS:
            values, times, curves = VALUES.get(lab, [-4, -6, -8]), {}, []
            key = "slider:" + presets.document(presets.names(lab)[0])["view"]["sliders"][0]["path"]
            for name in ("real", "idle"):
                visitor = driving.Visitor(browser, urls[name])
                visitor.choose("lab", lab)
                times[name] = latency(visitor.page, visitor.control(key).locator("input").element_handle(), values, 5)
                curves.append(visitor.lines("error", OBSERVER)[0])
                visitor.context.close()
            with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
                page.goto(f"{urls['holoviews']}?lab={lab}")
                page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
                times["holoviews"] = latency(page, None, values, 2)
                theirs = page.evaluate(
                    "[...Bokeh.documents[0].all_models].flatMap(m => m.data?.['error y'] ? [[...m.data['error y']]] "
                    ": [])"
                )
            assert curves[0] == curves[1]
            assert any(len(one) == len(curves[0]) and np.allclose(one, curves[0], atol=1e-9) for one in theirs)
            yield Figure(
                f"slider to frame, {lab}: over computing nothing",
                times["real"] / times["idle"],
                f"{times['real']:.0f} ms against {times['idle']:.0f} ms",
                at_most=1.5,
            )
            yield Figure(
                f"slider to frame, {lab}: times HoloViews",
                times["holoviews"] / times["real"],
                f"against {times['holoviews']:.0f} ms",
                at_least=5,
            )
