"""The Luenberger lab."""

from dataclasses import replace

import numpy as np

from dashboard import charts
from dashboard.charts import BAD, OBSERVER, Chart
from dashboard.documents import editing
from dashboard.documents.editing import Document
from dashboard.labs import COMPONENTS, OUTPUTS, Lab, Options, View
from dashboard.labs.declarations import Hints
from observers import Result
from observers._door import show

_BARS = 6  # as many as a small plot has room to name


def _equations(document: Document) -> list[str]:
    if editing.is_discrete(document):
        return [r"\hat{x}_{k+1} = A\hat{x}_k + Bu_k + L(y_k - \hat{y}_k)", r"e_{k+1} = (A - LC)e_k"]
    return [r"\frac{d}{dt}\hat{x} = A\hat{x} + Bu + L(y - \hat{y})", r"\frac{d}{dt}e = (A - LC)e"]


def _unobservable(result: Result) -> set[int]:
    """Which of the plant's eigenvalues the check names. A small visibility alone may only be a matter of units."""
    values = result.design["plant_eigenvalues"]
    check = next(check for check in result.checks if check.name == "observable")
    remaining = list(np.argsort(result.design["visibility"]))
    for hidden in () if check.witness is None else check.witness:
        remaining.pop(int(np.abs(values[remaining] - hidden).argmin()))
    return set(range(len(values))) - set(remaining)


def _visibility(result: Result, _: Options) -> Chart:
    values = result.design["plant_eigenvalues"]
    strengths = result.design["visibility"]
    faintest_first = [i for i in np.argsort(strengths) if values[i].imag >= 0]
    unobservable = _unobservable(result)
    entries = []
    for i in faintest_first[:_BARS]:
        name = f"λ = {show(values[i], 3)}"
        if i in unobservable:
            entries.append((f"{name} (unobservable)", 0.0, BAD))
        else:
            entries.append((name, strengths[i], OBSERVER))
    chart = charts.bars("Observability of each eigenvalue", "‖Cv‖ / ‖C‖‖v‖", entries)
    note = f"The faintest {_BARS} of {len(faintest_first)}." if len(faintest_first) > _BARS else ""
    return replace(chart, log_x=False, x_span=(0, 1.05), note=note)


LAB = Lab(
    equations=_equations,
    views={
        "components": COMPONENTS,
        "outputs": OUTPUTS,
        "visibility": View("Observability by eigenvalue", _visibility),
    },
    hints=Hints(front=("input", "measurement_noise"), any_plant="kalman", in_continuous_time={"deadbeat": "place"}),
)
