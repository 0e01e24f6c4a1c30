"""Many square-root Kalman filters side by side.

A stack of filters is one array, indexed by state, column and filter. Column 0 is the mean and the other n are a root S
of the covariance S S'. A root spans twice the orders of magnitude that a covariance does, and cannot turn indefinite,
so a diffuse prior and an exact sensor may meet. Rows past the n-th belong to constants that are estimated alongside.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from observers._base.arrays import Array

ROUND_OFF = 1e-12  # of a predicted output, against the sum of its terms: what a long run accumulates
_ROOT_ROUND_OFF = 1e-14  # the same for the terms of a root, whose errors do not accumulate
_TINY = 1e-300  # the variance of an exact sensor that reads zero
_DEPENDENT = 1e-13  # share of a sensor's noise variance below which the earlier sensors account for all of it


def stack(x: Array, root: Array) -> Array:
    """A stack of one filter."""
    return np.column_stack([x, root])[..., None]


def decorrelated(R: Array) -> tuple[Array, Array]:
    """A unit triangular M and the variances of the independent noises M v. R may be singular."""
    mixer = np.eye(len(R))
    rest = R.copy()
    variances = np.zeros(len(R))
    for i in range(len(R)):
        if rest[i, i] > _DEPENDENT * R[i, i]:
            variances[i] = rest[i, i]
            shares = rest[i + 1 :, i, None] / rest[i, i]
            mixer[i + 1 :] -= shares * mixer[i]
            rest[i + 1 :] -= shares * rest[i]
    return mixer, variances


def correct(filters: Array, y: Array, C: Array, variances: Array) -> tuple[Array, Array]:
    """Take in outputs with independent noises, in place, by Potter's update. C is indexed by output, state and filter.

    Returns each filter's squared normalised innovation, and its log-likelihood.
    """
    n = C.shape[1]
    distance = np.zeros(filters.shape[2])
    log_variance = np.zeros(filters.shape[2])
    for reading, c, sensor_noise in zip(y, C, variances, strict=True):
        seen = np.einsum("ik,ijk->jk", c, filters[:n])
        terms = np.einsum("ik,ijk->jk", np.abs(c), np.abs(filters[:n]))
        round_off = ROUND_OFF * (terms[0] + abs(reading)) + _ROOT_ROUND_OFF * terms[1:].sum(axis=0)
        noise = round_off**2 + (sensor_noise + _TINY)
        deviation = np.sqrt(np.einsum("jk,jk->k", seen[1:], seen[1:]) + noise)
        seen[0] -= reading
        seen /= deviation
        distance += seen[0] ** 2
        log_variance += 2 * np.log(deviation)
        gain = np.einsum("ijk,jk->ik", filters[:, 1:], seen[1:])
        seen[1:] /= 1 + np.sqrt(noise) / deviation
        filters -= gain[:, None] * seen
    return distance, -(distance + log_variance) / 2


def predict(filters: Array, A: Array, push: Array, process: Array) -> Array:
    """The filters one step on. ``process`` is a root of Q, with no columns if there is no such noise."""
    n = len(A)
    filters = filters.copy()
    filters[:n] = (A @ filters[:n].reshape(n, -1)).reshape(n, n + 1, -1)
    filters[: len(push), 0] += push[:, None]
    if process.size:
        wide = np.zeros((len(filters), n + process.shape[1], filters.shape[2]))
        wide[:, :n] = filters[:, 1:]
        wide[:n, n:] = process[..., None]
        filters[:, 1:] = compressed(wide, n)
    return filters


def compressed(wide: Array, n: int) -> Array:
    """Roots with n columns that give the first n rows the same covariance, with each other and with the rest."""
    reflected, _ = np.linalg.qr(wide.T, mode="raw")  # transposed, with the reflectors above the diagonal
    return np.asarray(reflected[..., :n].transpose(1, 2, 0) * _lower(len(wide), n))


@cache
def _lower(rows: int, columns: int) -> Array:
    return np.tri(rows, columns)[..., None]


def whitener(one: Array) -> Array:
    """W such that |W d| counts the standard deviations in an offset d from the filter ``one`` (state by column)."""
    root = one[:, 1:]
    sizes = np.sqrt(np.vecdot(root, root) + (ROUND_OFF * one[:, 0]) ** 2 + _TINY)
    root = root / sizes[:, None]
    correlation = root @ root.T
    correlation.flat[:: len(root) + 1] = 1 + ROUND_OFF
    factor, _ = lapack.dpotrf(correlation, lower=True)
    return np.asarray(lapack.dtrtri(factor, lower=True)[0] / sizes)
