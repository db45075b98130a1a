from .rule import Rule
from .rules.constant import ConstantCatch, ConstantF
from .rules.from_history import AverageCatch, LengthSteps, LengthTarget, RelativeIndexTarget
from .rules.harvest_rate import ConstantHarvestRate
from .rules.hockey_stick import DfoHockeyStick, IcesHockeyStick
from .rules.ices_category_3 import Chr, Rb, Rfb
from .rules.index_slope import IndexSlope
from .rules.index_target import IndexTarget
from .rules.piecewise_linear import PiecewiseLinear
from .rules.precautionary import Precautionary
from .rules.production_model import ProductionModel
from .rules.two_over_three import TwoOverThree

__all__ = [
    "AverageCatch",
    "Chr",
    "ConstantCatch",
    "ConstantF",
    "ConstantHarvestRate",
    "DfoHockeyStick",
    "IcesHockeyStick",
    "IndexSlope",
    "IndexTarget",
    "LengthSteps",
    "LengthTarget",
    "PiecewiseLinear",
    "Precautionary",
    "ProductionModel",
    "Rb",
    "RelativeIndexTarget",
    "Rfb",
    "Rule",
    "TwoOverThree",
]
