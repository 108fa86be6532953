"""A simulated condensate stabilizer: a plant whose true answer to any setpoints is known.

All data made here is simulated. None of it was measured on a real plant.
"""

from .history import History
from .stabilizer import Stabilizer

__all__ = ["History", "Stabilizer"]
