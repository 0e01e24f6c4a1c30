"""The Luenberger lab."""

import numpy as np

from dashboard import charts
from dashboard.charts import BAD, OBSERVER, PLANT, Chart
from dashboard.documents import editing
from dashboard.labs import Document, Lab, Options, View
from observers import Result
from observers._base.checks import show


def _equations(document: Document) -> list[str]:
    if editing.is_discrete(document):
        return [r"\hat{x}_{k+1} = A\hat{x}_k + Bu_k + L(y_k - \hat{y}_k)", r"e_{k+1} = (A - LC)e_k"]
    return [r"\frac{d}{dt}\hat{x} = A\hat{x} + Bu + L(y - \hat{y})", r"\frac{d}{dt}e = (A - LC)e"]


def _outputs(result: Result, _: Options) -> Chart:
    time, marks = charts.require_run(result), []
    assert result.y is not None
    assert result.innovations is not None
    for y, innovation in zip(result.y.T[:4], result.innovations.T, strict=False):
        marks += [
            charts.line(time, y, PLANT, "measured", size=0.7),
            charts.line(time, y - innovation, OBSERVER, "predicted", "dashed"),
        ]
    return Chart(
        "Measured and predicted output",
        charts.time_label(result),
        "output y",
        tuple(marks),
        x_span=charts.time_span(result),
    )


def _visibility(result: Result, _: Options) -> Chart:
    values, strengths = result.design["plant_eigenvalues"], result.design["visibility"]
    order = [i for i in np.argsort(strengths) if values[i].imag >= 0][:6]
    labels = [
        f"{k}: λ = {show(values[i], 3)}" + (" (unobservable)" if strengths[i] < 1e-10 else "")
        for k, i in enumerate(order, 1)
    ]
    colors = [BAD if strengths[i] < 1e-10 else OBSERVER for i in order]
    marks = (
        *charts.bars(strengths[order], colors, labels),
        *(charts.points([k], [strengths[i]], colors[k - 1], size=0.6) for k, i in enumerate(order, 1)),
    )
    return Chart(
        "Observability of each eigenvalue",
        "eigenvalue of A, faintest first",
        "‖Cv‖ / ‖C‖‖v‖",
        marks,
        y_span=(-0.05, 1.05),
        whole="x",
    )


LAB = Lab(
    equations=_equations,
    views={
        "components": View("Error in each state", charts.error_components),
        "outputs": View("Measured and predicted output", _outputs),
        "visibility": View("Observability by eigenvalue", _visibility),
    },
    front=("input", "measurement_noise"),
)
