"""Network planning: build and commit a day ahead, and correct for the wind in real time."""

from planning.network.grid import PowerGrid
from planning.network.parts import Generator, Line, Load, WindSite
from planning.network.planner import plan_network
from planning.network.results import NetworkPlan, NetworkReplay

__all__ = ["Generator", "Line", "Load", "NetworkPlan", "NetworkReplay", "PowerGrid", "WindSite", "plan_network"]
