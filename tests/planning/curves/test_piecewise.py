import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from planning.curves import Piecewise
from planning.curves.corridor import fewest_pieces
from planning.curves.piecewise import approximate
from surrogate.errors import InputError

X = np.linspace(0, 100, 2001)


def something_convex_fits(x, floor, ceiling):
    slopes = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    bends = np.diff(slopes, axis=0)
    return linprog(0 * x, -bends, np.zeros(len(bends)), bounds=np.column_stack([floor, ceiling])).success


@given(st.integers(0, 10**6), st.floats(0.05, 3), st.floats(0, 0.05), st.booleans())
def test_the_line_keeps_to_its_corridor_and_bends_down_only_if_it_must(seed, room, bend, stairs):
    random, x = np.random.default_rng(seed), np.arange(40.0)
    y = bend * x**2 + (random.integers(0, 2, 40).cumsum() if stairs else random.normal(0, 0.5, 40))
    found = Piecewise(*fewest_pieces(x, y - room, y + room))
    assert found.widths.min() > 0
    assert np.abs(found(x) - y).max() <= 1.003 * room
    if something_convex_fits(x, y - room, y + room):
        assert not len(found.bends_down)


def test_straight_stretches_are_found_exactly():
    found = approximate(X, np.interp(X, [0, 30, 70, 100], [5, 20, 100, 130]), None, "")
    np.testing.assert_allclose([found.x, found.y], [[0, 30, 70, 100], [5, 20, 100, 130]], atol=1e-4)
    assert [run.x.round().tolist() for run in found.convex_runs()] == [[0, 30, 70], [70, 100]]
    np.testing.assert_allclose(found.envelope()([15, 30, 65]), [10, 20, 75], atol=1e-4)
    np.testing.assert_allclose(found.envelope(through_zero=False)(15), 12.5, atol=1e-4)


@pytest.mark.parametrize(("tolerance", "pieces"), [(0.01, 4), (0.001, 12), (0.0001, 36)])
def test_a_parabola_takes_as_few_pieces_as_theory_allows(tolerance, pieces):
    # The best n pieces miss x^2 on [0, 1] by 1 / (8 n^2).
    found = approximate(X, X**2, tolerance, "")
    assert (len(found.widths), len(found.bends_down)) == (pieces, 0)
    assert found.error == pytest.approx(1e4 / (8 * pieces**2), rel=0.1)
    assert found.error <= tolerance * 1e4


def test_wiggles_within_the_tolerance_cost_no_binary():
    y = 50 + X + 0.01 * X**2 + 0.5 * np.sin(X)
    assert not len(approximate(X, y, 0.004, "").bends_down)
    assert len(approximate(X, y, 0.0005, "").bends_down) > 10


def test_a_tolerance_below_half_a_jump_is_refused_with_one_that_can_be_met():
    stairs = 100 + 6 * (X > 41.013)
    with pytest.raises(InputError, match=r"Its curve jumps .* Raise `tolerance` to 0.05"):
        approximate(X, stairs, 0.02, "Its curve")
    found = approximate(X, stairs, None, "")
    assert found.tolerance == 0.05
    assert np.abs(found([41.0129, 41.0131]) - [100, 106]).max() <= found.error


def test_a_curve_of_nothing_is_one_flat_piece():
    assert approximate(X, 0 * X, None, "").y == pytest.approx([0, 0], abs=1e-8)
