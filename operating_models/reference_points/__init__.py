"""Reference points: the levels against which each simulation of an operating model is judged."""

from operating_models.reference_points.computing import Computed, check, compute
from operating_models.reference_points.contract import ReferencePoint
from operating_models.reference_points.eqsim import EqSim
from operating_models.reference_points.equilibria import F01, BMsy, BZero, EquilibriumSsb, FLim, FMsy, FSpr, Msy
from operating_models.reference_points.fixed import Fixed
from operating_models.reference_points.historical import BLim, BLoss, BLossEggs
from operating_models.reference_points.historical_averages import BAverage, BRecovery, BStart, UAverage
from operating_models.reference_points.simulated import FPa, LongTermSsb

KINDS: dict[str, type[ReferencePoint]] = {
    point.model_fields["kind"].default: point
    for point in (
        *(Fixed, BLoss, BLim, BLossEggs),
        *(BAverage, UAverage, BRecovery, BStart),
        *(BZero, EquilibriumSsb, FLim, FSpr, F01, FMsy, BMsy, Msy),
        *(FPa, LongTermSsb, EqSim),
    )
}


__all__ = ["KINDS", "Computed", "ReferencePoint", "check", "compute"]
