"""The variables of saved workspaces, in every format."""

import io
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matio import save_to_mat
from matio.utils.matclass import MatlabOpaque
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat

from observers import ObserverError
from observers._files import workspaces
from tests.support import refusal

SAMPLES = Path(__file__).parents[1] / "samples" / "models"
A = np.array([[0.0, 1], [-2, -3]])


@pytest.mark.parametrize("name", ["octave-kinds-text.mat", "octave-kinds-v7.mat"])
def test_every_kind_of_variable_that_octave_7_saves(name):
    found = workspaces.read(name, (SAMPLES / name).read_bytes())
    expected = {
        "A": A,
        "B": [[0], [1]],  # sparse
        "E": np.eye(2),  # diagonal
        "g": [[3]],  # global
        "t": [[0, 0.5, 1, 1.5, 2]],  # a range
        "n": [[1, 2], [3, 4]],  # int32
        "z": [[1 + 2j, 3]],
        "gap": [[1, np.nan, np.nan, -np.inf]],
        "p.inner.k": [[1, 2]],
        "many(2).a": [[2]],
        "modes": [[[1, 0]], [[0, 1]]],  # a cell array
        "pages": [[[1, 0]], [[0, 1]]],
    }
    for key, value in expected.items():
        assert_array_equal(found[key], value, err_msg=key)
    assert found["name"].reason == "is not numeric"


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlabs_formats_as_another_library_writes_them(version, tmp_path):
    models = np.array([[(A,), (2 * A,)]], [("A", object)])
    cells = np.empty((1, 2), object)
    cells[0] = [A[:1], A[1:]]
    variables = {
        "sys": MatlabOpaque({"a": A}, "ss"),
        "A": A,
        "S": sparse.csc_array(A),
        "one": models[:, :1],
        "two": models,
        "cells": cells,
        "pages": np.dstack([A, 2 * A]),
        "z": 1j * A,
        "text": np.array(["words"]),
        "empty": np.zeros((0, 0)),
    }
    save_to_mat(tmp_path / "w.mat", variables, version=version)
    content = (tmp_path / "w.mat").read_bytes()
    found = workspaces.read("w.mat", content)
    expected = {"A": A, "S": A, "one.A": A, "two(2).A": 2 * A, "cells": A[:, None], "pages": [A, 2 * A], "z": 1j * A}
    for key, value in expected.items():
        assert_array_equal(found[key], value, err_msg=key)
    assert found["sys"].is_model
    assert found["text"].reason == "is not numeric"
    assert found["empty"].size == 0


def test_a_variable_past_the_limit_leaves_the_others_readable():
    content = io.BytesIO()
    savemat(content, {"log": np.zeros((9_000_000, 1)), "S": sparse.eye_array(10**5), "A": A}, do_compression=True)
    found = workspaces.read("w.mat", content.getvalue())
    assert "limit" in found["log"].reason
    assert "limit" in found["S"].reason
    assert_array_equal(found["A"], A)


def test_version_7_3_reads_nothing_outside_the_file_and_nothing_without_end(tmp_path):
    (tmp_path / "other.bin").write_bytes(A.tobytes())
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["A"] = A
    with h5py.File(tmp_path / "w.mat", "w", userblock_size=512) as file:
        file["A"] = A.T
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "A")
        file.create_dataset("raw", (2, 2), float, external=[(tmp_path / "other.bin", 0, 32)])
        file.create_dataset("huge", (10**6, 10**6), float, chunks=True)
        loop = file.create_group("loop")
        loop["loop"] = loop
    found = workspaces.read("w.mat", (tmp_path / "w.mat").read_bytes())
    assert_array_equal(found.pop("A"), A)
    assert found.pop("linked").reason == found.pop("raw").reason == "is stored in another file"
    assert ["limit" in value.reason for value in found.values()] == [True, True]


def test_octaves_permutation_matrix():
    saved = b"# name: A\n# type: permutation matrix\n# size: 3\n# orient: c\n2\n3\n1\n"
    assert_array_equal(workspaces.read("w.mat", saved)["A"], np.eye(3)[:, [1, 2, 0]])


def test_octaves_other_formats_are_named():
    with refusal("w.mat", "-v7 or -text"):
        workspaces.read("w.mat", b"Octave-1-L\0")


@given(st.sampled_from(["octave-kinds-text.mat", "octave-kinds-v7.mat", "ws-Ad.mat"]), st.floats(0, 1))
def test_a_file_cut_short_never_gives_another_A(name, share):
    whole = (SAMPLES / name).read_bytes()
    try:
        found = workspaces.read(name, whole[: int(share * len(whole))])
    except ObserverError:
        return
    if isinstance(found.get("A"), np.ndarray):
        assert_array_equal(found["A"], workspaces.read(name, whole)["A"])
