"""Checks and the verdict for a run of a switching method."""

import numpy as np

from observers._base import structure
from observers._base.arrays import Array, row_norms
from observers._base.checks import Check, decide, show_all, verdict
from observers._base.experiment import Trajectory
from observers.switching._conditions import Conditions
from observers.switching._exact import ExactTracker
from observers.switching._tracker import Tracker

_UNIQUE, _CONVERGED = "data determine the state", "converged from this start"


def invertible(A: Array) -> Check:
    values = np.linalg.svd(A, compute_uv=False)
    return decide(
        "A invertible",
        values[-1] > 1e-13 * values[0],
        "A is invertible, so a nonzero state never reaches zero.",
        "A is singular: the state can reach zero, where the Jacobian vanishes.",
        values[-1],
    )


def nonzero(x0: Array) -> Check:
    return decide(
        "x0 nonzero", x0.any(), "The initial state is not zero.", "x0 = 0 is degenerate: every mode reads zero there."
    )


def uniqueness(tracker: Tracker | ExactTracker) -> Check:
    name, found = _UNIQUE, tracker.candidates
    if tracker.restarts:
        advice = "If the data are noisy, set R." if isinstance(tracker, ExactTracker) else "Are Q and R too small?"
        return Check(
            name,
            "undecided",
            f"No kept path explained the data, so the search restarted {tracker.restarts} time(s). {advice}",
        )
    if isinstance(tracker, ExactTracker) and tracker.free_directions:
        return Check(
            name,
            "fails",
            f"The data leave the initial state open in {tracker.free_directions} direction(s); "
            "no observer can do better.",
            witness=found,
        )
    if len(found) > 1:
        listed = " and ".join(f"({show_all(np.where(np.abs(x) > 1e-9 * np.abs(x).max(), x, 0))})" for x in found[:3])
        listed += f" and {len(found) - 3} more" if len(found) > 3 else ""
        return Check(
            name,
            "fails",
            f"The initial states {listed} fit the data equally: no observer can tell them apart.",
            witness=found,
        )
    if tracker.truncated:
        return Check(
            name,
            "undecided",
            "One initial state is left, but the search was truncated and may have dropped another; raise max_paths.",
        )
    exact = isinstance(tracker, ExactTracker)
    return Check(
        name,
        "holds",
        "Only one initial state explains the data."
        if exact
        else "Every likely path agrees on the state, within the noise.",
    )


def completeness(tracker: Tracker | ExactTracker) -> Check:
    return decide(
        "search complete",
        not tracker.truncated,
        "No plausible mode path was dropped.",
        "The search was truncated: max_paths dropped plausible mode paths.",
    )


def convergence(run: Trajectory) -> Check:
    """For a run without noise, where a converged error is round-off."""
    assert run.error is not None
    assert run.x is not None
    errors, size = row_norms(run.error), row_norms(run.x)
    return decide(
        _CONVERGED,
        errors[-1] <= 1e-6 * max(size[-1], size[0]) < np.inf,
        f"From this guess the error fell to {errors[-1]:.2g}.",
        f"From this guess the error is still {errors[-1]:.3g} at the end: it lies outside the basin, "
        "or the run is too short.",
        errors[-1],
    )


def newton_verdict(premises: list[Check], found: Conditions, run_checks: list[Check], exact: bool) -> Check:
    failed = {check.name: check.reason for check in run_checks if check.status == "fails"}
    twins = failed.pop(_UNIQUE, "")
    if failed:
        return verdict(
            "fails" if _CONVERGED in failed else "undecided", f"{next(iter(failed.values()))} {twins}".strip()
        )
    if doubts := [check for check in (*premises, found.journal) if not check.holds]:
        hint = f" Block {found.smallest_block} passes." if doubts[0] is found.journal and found.smallest_block else ""
        return verdict("undecided", f"Not certified. {doubts[0].reason}{hint}")
    if not exact:
        return verdict(
            "undecided",
            "Not certified here: the conditions hold, but the theorem covers neither noise nor inputs. "
            "Compare with the tracker.",
        )
    return verdict(
        "holds",
        f"Certified only locally. {twins}"
        if twins
        else "Certified locally: from a near enough guess the error converges under every mode sequence.",
    )


def hidden_modes(A: Array, C: Array) -> Check:
    """Necessary for every method: all the sensors together must see whatever does not decay."""
    return structure.detectability(structure.split(A, C.reshape(-1, len(A))), True)


def filter_verdict(method: str, detectable: Check, found: Conditions, run_checks: list[Check]) -> Check:
    if not detectable.holds:
        return verdict("fails", detectable.reason)
    if method == "tracker" and run_checks:
        unique = run_checks[0]
        return verdict("holds" if unique.holds else "undecided", unique.reason)
    if method == "known-mode" and found.pathwise.holds:
        return verdict("holds", f"The optimal filter, given the modes. {found.pathwise.reason}")
    reasons = {
        "tracker": "The tracker's guarantee depends on the data; give a run or a recording.",
        "known-mode": found.pathwise.reason,
        "imm": "The IMM is a heuristic: it keeps one filter per mode and can lock on to the wrong state.",
        "ignore": "This filter takes mode 1 for granted, so any other mode biases it.",
    }
    return verdict("undecided", f"Not certified. {reasons[method]}")
