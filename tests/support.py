"""What many tests share."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies
from scipy import linalg

import observers

SAMPLES = Path(__file__).parent / "samples"
randoms = strategies.integers(0, 2**31).map(np.random.default_rng)


def refusal(field, cause=""):
    return pytest.raises(observers.ObserverError, match=rf"(?s)^(\w+\.)?{field}\S*: .*{cause}")


def check(result, name):
    return next(one for one in result.checks if one.name.startswith(name))


def edited(preset, **sections):
    """A preset with keys replaced (None removes one). An observer with a method replaces the whole section."""
    document = observers.preset(preset).to_dict()
    for name, changes in sections.items():
        document[name] = changes if changes is None or "method" in changes else {**document.get(name, {}), **changes}
    return document


def stable_matrix(random, n, radius=0.9):
    A = random.normal(size=(n, n))
    return radius * A / np.abs(np.linalg.eigvals(A)).max()


def switching_plant(random, n=4, modes=3, outputs=1):
    skew = random.normal(size=(n, n))
    return linalg.expm((skew - skew.T) / 2), random.normal(size=(modes, outputs, n))


def descriptor_plant(random, n, p=2):
    return (
        random.normal(size=(n, n - 1)) @ random.normal(size=(n - 1, n)),
        random.normal(size=(n, n)),
        random.normal(size=(p, n)),
    )


def assert_same_set(found, expected, tolerance):
    distances = np.abs(np.asarray(found, complex)[:, None] - np.asarray(expected, complex))
    assert len(found) == len(expected)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) <= tolerance
