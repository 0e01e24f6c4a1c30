"""Observability, detectability and stability, with the eigenvalue that breaks each."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from observers._base.arrays import Array, row_norms, size_of
from observers._base.cache import remembered
from observers._base.checks import Check, decide, show, show_all

_RANK = 1e-11


def eigenvalues(M: Array) -> Array:
    return np.sort_complex(np.linalg.eigvals(M))


def error_eigenvalues(A: Array, L: Array, C: Array) -> Array:
    """Those of A - L C. A real part within the round-off of that subtraction is zero, so it cannot pass for stable."""
    values = eigenvalues(A - L @ C)
    noise = 1e-14 * np.abs(linalg.matrix_balance(np.abs(A) + np.abs(L) @ np.abs(C), permute=False)[0]).max()
    return np.where(np.abs(values.real) <= noise, 1j * values.imag, values)


def growth(values: Array, discrete: bool) -> Array:
    """The modulus in discrete time, the real part in continuous time."""
    return np.abs(values) if discrete else values.real


def slack(values: Array, discrete: bool) -> Array:
    """How far inside the stability region each eigenvalue lies; zero within round-off of its edge."""
    inside = float(discrete) - growth(values, discrete)
    scale = 1.0 if discrete else np.abs(values).max(axis=-1, keepdims=True, initial=0)
    return np.where(np.abs(inside) <= 1e-13 * scale, 0.0, inside)


def is_stable(M: Array, discrete: bool) -> bool:
    return bool(np.isfinite(M).all() and (slack(np.linalg.eigvals(M), discrete) > 0).all())


def on_edge(values: Array, discrete: bool, scale: float) -> Array:
    """Which eigenvalues lie on the edge of stability.

    Round-off splits a repeated one, so clusters count by their mean.
    """
    scale = 1.0 if discrete else scale
    near = np.abs(values[:, None] - values) <= 1e-4 * scale
    centres = near @ values / near.sum(axis=1)
    return np.minimum(*(np.abs(float(discrete) - growth(v, discrete)) for v in (values, centres))) <= 1e-11 * scale


@dataclass(frozen=True)
class Split:
    """The state space split by what C sees: with x = scale * (seen a + hidden b), the output never depends on b."""

    scale: Array
    seen: Array
    hidden: Array
    fixed: Array  # eigenvalues of the hidden part: no gain moves them
    size: float  # of the balanced A

    def unstable(self, discrete: bool) -> Array:
        outside = growth(self.fixed, discrete) >= float(discrete)
        return self.fixed[outside | on_edge(self.fixed, discrete, self.size)]


@remembered(32)
def split(A: Array, C: Array) -> Split:
    """Orthogonal staircase on the balanced pair; powers of A, which lose the small directions, are never formed."""
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    C = C * scale
    lengths = row_norms(C)
    C = C[lengths > 0] / lengths[lengths > 0, None]
    size = size_of(A)
    seen, block = np.zeros((len(A), 0)), C.T
    while block.size and seen.shape[1] < len(A):
        for _ in range(2):
            block = block - seen @ (seen.T @ block)
        directions, strengths, _ = np.linalg.svd(block, full_matrices=False)
        fresh = directions[:, strengths > _RANK]
        fresh = np.linalg.qr(fresh - seen @ (seen.T @ fresh))[0]
        seen, block = np.hstack([seen, fresh]), A.T @ fresh / size
    # The staircase can amplify round-off into a false coupling; an eigenvector that C annihilates gives it away.
    values, vectors = np.linalg.eig(seen.T @ A @ seen)
    unseen = (np.linalg.norm(C @ seen @ vectors, axis=0) < 1e-13) & (values.imag >= 0)
    if unseen.any():
        seen = seen @ linalg.null_space(np.hstack([vectors[:, unseen].real, vectors[:, unseen].imag]).T, 1e-8)
    hidden = np.linalg.qr(seen, mode="complete")[0][:, seen.shape[1] :]
    fixed = eigenvalues(hidden.T @ A @ hidden)
    fixed = np.where(np.abs(fixed) < 1e-14 * size, 0, fixed)
    fixed.flags.writeable = False  # it is remembered, and reaches users as a witness
    return Split(scale, seen, hidden, fixed, size)


def visibility(A: Array, C: Array) -> tuple[Array, Array]:
    """Each eigenvalue of A and how strongly the sensors see its eigenvector, from 0 to 1."""
    values, vectors = np.linalg.eig(A)
    C = C / size_of(C)
    return values, np.linalg.norm(C @ vectors, axis=0) / (np.linalg.norm(C, 2) or 1)


def detectability(parts: Split, discrete: bool) -> Check:
    lost = parts.unstable(discrete)
    return decide(
        "detectable",
        not lost.size,
        "Every mode the sensors miss dies out by itself." if parts.fixed.size else "The sensors see every mode.",
        f"(A, C) is not detectable: the unobservable eigenvalue {show_all(lost)} does not decay, "
        "so no observer converges.",
        witness=lost,
    )


def observability(A: Array, C: Array, discrete: bool) -> list[Check]:
    parts = split(A, C)
    values, strengths = visibility(A, C)
    observable = decide(
        "observable",
        not parts.fixed.size,
        f"The sensors see every eigenvalue of A; the faintest is {show(values[strengths.argmin()])}, "
        f"at {strengths.min():.3g} of full strength.",
        f"The eigenvalue {show_all(parts.fixed)} is unobservable: no gain can move it.",
        0 if parts.fixed.size else strengths.min(),
        parts.fixed,
    )
    return [observable, detectability(parts, discrete)]


def stability(values: Array, discrete: bool, of: str = "A - LC", name: str = "stable") -> Check:
    if not values.size:
        return Check(name, "holds", f"{of} has no finite eigenvalue.")
    inside = slack(values, discrete)
    worst = values[inside.argmin()]
    worst = 0.0 if discrete and abs(worst) < 1e-6 else worst
    region = "inside the unit circle" if discrete else "in the left half-plane"
    where = "on the edge of stability, so it does not decay" if inside.min() == 0 else f"not {region}: it is unstable"
    return decide(
        name,
        inside.min() > 0,
        f"Every eigenvalue of {of} is {region}; the slowest is {show(worst)}.",
        f"The eigenvalue {show(worst)} of {of} is {where}.",
        inside.min(),
        complex(worst),
    )


def eigenvector_condition(M: Array) -> float:
    """The condition number of the matrix of unit eigenvectors."""
    return float(np.linalg.cond(np.linalg.eig(M)[1]))
