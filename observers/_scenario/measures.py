"""Single numbers that sum up a result, and sweeps over a scenario."""

from collections.abc import Iterable, Iterator

import numpy as np

from observers._base import progress, structure
from observers._base.errors import ObserverError
from observers._scenario import paths
from observers._scenario.result import Result, run
from observers._scenario.scenario import Source, load


def metrics(result: Result) -> dict[str, float]:
    """The design's scalars, with these where they apply.

    ``settling_time``: from when the error stays within 2% of its start (inf if never). ``peak_error``,
    ``final_error``. ``rms_error``: over the second half of the run. ``slowest``: the spectral radius or abscissa.
    ``gain_norm``: the 2-norm of L. ``candidate_count``. ``trusted``: 1 if the verdict holds.
    """
    design, found = result.design, {}
    if result.time is not None and result.error_norm is not None:
        known = ~np.isnan(result.error_norm) if result.scenario.data else slice(None)
        norm, time = np.where(np.isnan(result.error_norm), np.inf, result.error_norm)[known], result.time[known]
        if len(norm):
            start = result.scenario._settings()["xhat0"] if result.scenario.lab == "switching" else None
            first = norm[0] if start is None or result.x is None else np.linalg.norm(result.x[0] - start)
            late = np.flatnonzero(~(norm <= 0.02 * first))
            found["settling_time"] = 0.0 if not late.size else np.append(time - time[0], np.inf)[late[-1] + 1]
            with np.errstate(over="ignore"):
                found |= {
                    "peak_error": norm.max(),
                    "final_error": norm[-1],
                    "rms_error": np.sqrt(np.mean(norm[len(norm) // 2 :] ** 2)),
                }
    found["slowest"] = structure.growth(design["eigenvalues"], result.scenario.dt > 0).max()
    if "L" in design:
        found["gain_norm"] = np.linalg.norm(design["L"], 2)
    if "candidates" in design:
        found["candidate_count"] = len(design["candidates"])
    found |= {key: value for key, value in design.items() if isinstance(value, int | float)}
    return {key: float(value) for key, value in {**found, "trusted": result.verdict.holds}.items()}


def sweep(scenario: Source, path: str, values: Iterable[float]) -> Iterator[Result | ObserverError]:
    """Run the scenario with the number at ``path`` set to each value. A value that is refused yields its refusal."""
    document, points = load(scenario)._document, list(values)
    paths.get(document, path)
    for i, value in enumerate(points):
        try:
            with progress.part(i, len(points), "Sweeping"):
                outcome: Result | ObserverError = run(paths.put(document, path, float(value)))
        except ObserverError as error:
            outcome = error
        yield outcome
