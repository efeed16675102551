"""How far to trust a chosen size: studies with planted clusters, and resamples of real data."""

from satwrap.simulation.api import simulate
from satwrap.simulation.simulation import Simulation

__all__ = ["Simulation", "simulate"]
