"""A continuous scenario as its sampled equivalent."""

from typing import Any

import numpy as np

from observers._base import arrays, limits, linear
from observers._base.errors import ObserverError, guarded
from observers._scenario.plain import plain, pole_text
from observers._scenario.scenario import Scenario


@guarded
def sampled(scenario: Scenario, dt: Any) -> dict[str, Any]:
    """The scenario under a zero-order hold: poles map by exp(s dt), and noise intensities become covariances."""
    dt, document = arrays.positive("dt", dt), scenario.to_dict()
    system, observer, A = scenario.system, scenario.observer, scenario.system["A"]
    F, G, _ = linear.discretise(A, arrays.input_matrix(system["B"], len(A)), dt)
    if not np.abs(F).max() < limits.MAGNITUDE:
        raise ObserverError("dt", "the plant overflows within one sample; choose a shorter one")
    document["system"] |= plain({"A": F, "dt": dt} | ({"B": G} if G.size else {}))
    scales = {"Q": dt, "Q0": dt, "R": 1 / dt}
    document["observer"] |= {
        key: plain(observer[key] * scale) for key, scale in scales.items() if observer.get(key) is not None
    }
    if observer["method"] in ("place", "gain"):
        poles = observer["poles"] if "poles" in observer else np.linalg.eigvals(A - observer["L"] @ system["C"])
        document["observer"] = {"method": "place", "poles": [pole_text(pole) for pole in np.exp(poles * dt + 0j)]}
    if scenario.run:
        kept = {key: value for key, value in document["run"].items() if key not in ("duration", "samples")}
        document["run"] = {**kept, "steps": int(np.clip(round(scenario.run["duration"] / dt), 1, 10_000))}
    return document
