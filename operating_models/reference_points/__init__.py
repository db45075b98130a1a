"""Reference points: the levels against which each simulation of an operating model is judged."""

from operating_models.reference_points.computing import Computed, check, compute
from operating_models.reference_points.fixed import Fixed
from operating_models.reference_points.historical import BLoss
from operating_models.reference_points.point import ReferencePoint

KINDS: dict[str, type[ReferencePoint]] = {point.model_fields["kind"].default: point for point in (Fixed, BLoss)}

__all__ = ["KINDS", "Computed", "ReferencePoint", "check", "compute"]
