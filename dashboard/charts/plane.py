"""The eigenvalues of the observer and the plant in the complex plane."""

import numpy as np

from dashboard.charts.colors import GOOD, OBSERVER, PLANT
from dashboard.charts.marks import area, circle, outline, poles, trail, upright
from dashboard.charts.model import FAR, Chart, Mark
from observers import Result
from observers._door import Array, family

# An axis some hundred pixels long tells poles apart down to about a thirtieth of its length.
_OBSERVER_SPREAD = 30  # times the observer's median pole, beyond which one of its own is out of the frame
_PLANT_SPREAD = 8  # times the observer's fastest pole in the frame, beyond which one of the plant's is


def _scale(values: Array, discrete: bool) -> float:
    """The size of the observer's poles that decide its behaviour: not the far faster ones, but every unstable one."""
    sizes = np.abs(values)
    if discrete:
        return float(sizes.max(initial=1.0))
    moving = np.sort(sizes[sizes > 0])
    if not moving.size:
        return 0.0
    median = moving[(len(moving) - 1) // 2]
    return float(sizes[(sizes <= _OBSERVER_SPREAD * median) | (values.real >= 0)].max())


def _stable_region(discrete: bool, scale: float) -> list[Mark]:
    if discrete:
        edge = circle()
        return [area(edge.real, edge.imag, GOOD, "stable"), outline(edge, GOOD, size=0.5)]
    room_to_drag = trail(scale * np.array([0.1 + 0.3j, 0.1 - 0.3j]), PLANT, alpha=0)
    return [
        area([-FAR, 0, 0, -FAR], [-FAR, -FAR, FAR, FAR], GOOD, "stable", framed=False),
        upright(0, GOOD, style="solid", size=0.5),
        room_to_drag,
    ]


def _handles(result: Result) -> Array | None:
    observer = result.scenario.observer
    if "place" not in family(result.scenario.lab).methods:
        return None
    return np.asarray(observer["poles"] if observer["method"] == "place" else result.design["eigenvalues"], complex)


def eigenvalues(result: Result) -> Chart:
    """Poles far faster than the observer's are left beyond the frame, where an arrow gives their value."""
    values = np.asarray(result.design["eigenvalues"])
    plant = result.design.get("plant_eigenvalues")
    if plant is None:
        plant = np.linalg.eigvals(result.scenario.system["A"])
    discrete = result.scenario.dt > 0
    scale = _scale(values, discrete)
    reach = _PLANT_SPREAD * scale
    all_within = not scale or np.abs([*values, *plant]).max() <= reach
    marks = (
        *_stable_region(discrete, scale),
        poles(plant, PLANT, "plant", "circle", size=0.65),
        poles(values, OBSERVER, "observer", size=1.25),
    )
    handles = _handles(result)
    return Chart(
        "Eigenvalues",
        "real part",
        "imaginary part",
        marks,
        equal=True,
        complex=True,
        reach=np.inf if all_within else reach,
        handles=handles,
        hint="" if handles is None else "Drag a cross.",
    )
