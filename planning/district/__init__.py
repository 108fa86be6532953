"""District planning: which buildings should share a plant, and how far its pipes should reach."""

from planning.district.planner import plan_district
from planning.district.profiles import StandardLoads, standard_loads
from planning.district.replay import DistrictReplay
from planning.district.results import DistrictPlan, Layout
from planning.district.terms import Prices, Terms, Tier

__all__ = [
    "DistrictPlan",
    "DistrictReplay",
    "Layout",
    "Prices",
    "StandardLoads",
    "Terms",
    "Tier",
    "plan_district",
    "standard_loads",
]
