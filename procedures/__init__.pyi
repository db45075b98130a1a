from .rule import Rule
from .rules.constant import ConstantCatch, ConstantF
from .rules.harvest_rate import ConstantHarvestRate
from .rules.hockey_stick import DfoHockeyStick, IcesHockeyStick
from .rules.index_slope import IndexSlope
from .rules.index_target import IndexTarget
from .rules.piecewise_linear import PiecewiseLinear
from .rules.precautionary import Precautionary
from .rules.production_model import ProductionModel
from .rules.two_over_three import TwoOverThree

__all__ = [
    "ConstantCatch",
    "ConstantF",
    "ConstantHarvestRate",
    "DfoHockeyStick",
    "IcesHockeyStick",
    "IndexSlope",
    "IndexTarget",
    "PiecewiseLinear",
    "Precautionary",
    "ProductionModel",
    "Rule",
    "TwoOverThree",
]
