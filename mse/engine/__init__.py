"""The closed loop: procedures against an operating model, year by year, in blocks of simulations."""

from mse.engine.blocks import BLOCK, at_constant_f, simulate_block
from mse.engine.scenario import Scenario

__all__ = ["BLOCK", "Scenario", "at_constant_f", "simulate_block"]
