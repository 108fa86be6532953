import numpy as np
import pytest

from planning import Turbine
from surrogate.errors import InputError

ROTOR = {"rated_kw": 30, "rotor_m": 10, "power_coefficient": 0.4, "cut_in": 3, "cut_out": 25}


def test_runs_from_cut_in_to_just_below_cut_out():
    per_cubed_speed = 0.5 * 1.225 * 78.5398 * 0.4 / 1000
    power = Turbine(**ROTOR).power_kw([2.99, 3, 10, 24.99, 25, np.nan])
    np.testing.assert_allclose(power, [0, 27 * per_cubed_speed, 1000 * per_cubed_speed, 30, 0, np.nan], rtol=1e-6)


def test_speed_is_raised_only_where_both_heights_are_given():
    plain, tall = Turbine(**ROTOR), Turbine(**ROTOR, hub_m=40)
    assert tall.power_kw(4, height_m=10, shear=0.5) == plain.power_kw(8)
    assert tall.power_kw(4) == plain.power_kw(4, height_m=10) == plain.power_kw(4)


def test_power_curve_ends_at_its_last_point_or_at_cut_out():
    curve = [(4, 2), (12, 30)]
    assert Turbine(30, power_curve=curve).power_kw([3, 8, 12, 13]).tolist() == [0, 16, 30, 0]
    assert Turbine(30, power_curve=curve, cut_out=20).power_kw([13, 20]).tolist() == [30, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_coefficient": 42}, "at most 0.593"),
        ({"cut_out": 2}, "cut_in < cut_out"),
        ({"rotor_m": None}, "or a power_curve"),
        ({"rated_kw": np.nan}, "rated_kw must be above 0"),
        ({"power_curve": [(5, 1), (4, 2)]}, "speeds rising"),
    ],
)
def test_impossible_turbine_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Turbine(**ROTOR | change)
