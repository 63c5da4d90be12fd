"""Pieces are lined up by the names of their signals."""

import control as ct
import numpy as np
import pytest

from lsqctrl.systems.pieces import checked_pieces

A, B, C, D = np.random.default_rng(0).standard_normal((4, 3, 3))


def piece(states="abc", inputs="uvw", outputs="pqr"):
    x, u, y = (np.argsort(np.argsort(list(names))) for names in (states, inputs, outputs))
    matrices = A[np.ix_(x, x)], B[np.ix_(x, u)], C[np.ix_(y, x)], D[np.ix_(y, u)]
    return ct.ss(*matrices, states=list(states), inputs=list(inputs), outputs=list(outputs))


def test_the_same_names_in_another_order_are_matched():
    (_, second), dt = checked_pieces([piece(), piece("bca", "wuv", "qpr")])
    assert dt == 0
    assert (second.state_labels, second.input_labels) == (list("abc"), list("uvw"))
    for name, matrix in zip("ABCD", (A, B, C, D), strict=True):
        assert np.array_equal(getattr(second, name), matrix)


def test_names_are_matched_also_when_the_first_piece_has_none():
    pieces, _ = checked_pieces([ct.ss(A, B, C, D), piece(), piece("cab")])
    assert all(np.array_equal(each.A, A) for each in pieces)


def test_names_that_match_only_in_part_are_refused():
    with pytest.raises(ValueError, match=r"states of pieces\[1\] \(b, z, c\) share only some"):
        checked_pieces([piece(), piece("bzc")])


def test_a_repeated_piece_is_copied_once():
    given = piece()
    (first, second), _ = checked_pieces([given, given])
    assert first is second
    assert first is not given


def test_a_transfer_function_is_refused_since_its_states_mean_nothing():
    with pytest.raises(TypeError, match="states that mean the same thing"):
        checked_pieces([ct.tf(1, [1, 1, 10])])
