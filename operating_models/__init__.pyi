from .dynamics.age_structured.growth import (
    CohortGrowth,
    FixedGrowth,
    RecentGrowth,
    ReplayedGrowth,
    ResampledGrowth,
    VonBertalanffyGrowth,
)
from .dynamics.age_structured.natural_mortality import (
    FittedMortality,
    FixedMortality,
    RecentMortality,
    ReplayedMortality,
    ResampledMortality,
)
from .dynamics.age_structured.parts import Growth, NaturalMortality, Recruitment, Selectivity
from .dynamics.age_structured.process_error import DecayingProcessError, NoProcessError, ReplayedProcessError
from .dynamics.age_structured.recruitment import (
    BootstrapRecruitment,
    FittedRecruitment,
    LognormalRecruitment,
    ReplayedRecruitment,
    ResampledRecruitment,
    SmoothedRecruitment,
)
from .dynamics.age_structured.selectivity import (
    AutoregressiveSelectivity,
    FixedSelectivity,
    RecentSelectivity,
    RegressedSelectivity,
    ReplayedSelectivity,
    ResampledSelectivity,
)
from .dynamics.age_structured.survey_numbers import SurveyNumbersMortality
from .reference_points.contract import PointContext, ReferencePoint
from .reference_points.eqsim import EqSim
from .reference_points.equilibria import F01, BMsy, BZero, EquilibriumSsb, FLim, FMsy, FSpr, Msy
from .reference_points.fixed import Fixed
from .reference_points.historical import BLim, BLoss, BLossEggs
from .reference_points.historical_averages import BAverage, BRecovery, BStart, UAverage
from .reference_points.simulated import FPa, LongTermSsb
from .stocks.assessment.stock import Assessment
from .stocks.catch_only.stock import CatchOnly
from .stocks.delay_difference.stock import DelayDifference
from .stocks.life_history.stock import LifeHistory
from .stocks.sam.stock import SamStock
from .stocks.state_space.stock import StateSpace
from .stocks.surplus_production.stock import SurplusProduction
from .stocks.tables.stock import Tables
from .surveys.catch_rates import CatchRate
from .surveys.mean_weights import MeanWeight
from .surveys.stratified import DeltaLognormal, Stratified

__all__ = [
    "F01",
    "Assessment",
    "AutoregressiveSelectivity",
    "BAverage",
    "BLim",
    "BLoss",
    "BLossEggs",
    "BMsy",
    "BRecovery",
    "BStart",
    "BZero",
    "BootstrapRecruitment",
    "CatchOnly",
    "CatchRate",
    "CohortGrowth",
    "DecayingProcessError",
    "DelayDifference",
    "DeltaLognormal",
    "EqSim",
    "EquilibriumSsb",
    "FLim",
    "FMsy",
    "FPa",
    "FSpr",
    "FittedMortality",
    "FittedRecruitment",
    "Fixed",
    "FixedGrowth",
    "FixedMortality",
    "FixedSelectivity",
    "Growth",
    "LifeHistory",
    "LognormalRecruitment",
    "LongTermSsb",
    "MeanWeight",
    "Msy",
    "NaturalMortality",
    "NoProcessError",
    "PointContext",
    "RecentGrowth",
    "RecentMortality",
    "RecentSelectivity",
    "Recruitment",
    "ReferencePoint",
    "RegressedSelectivity",
    "ReplayedGrowth",
    "ReplayedMortality",
    "ReplayedProcessError",
    "ReplayedRecruitment",
    "ReplayedSelectivity",
    "ResampledGrowth",
    "ResampledMortality",
    "ResampledRecruitment",
    "ResampledSelectivity",
    "SamStock",
    "Selectivity",
    "SmoothedRecruitment",
    "StateSpace",
    "Stratified",
    "SurplusProduction",
    "SurveyNumbersMortality",
    "Tables",
    "UAverage",
    "VonBertalanffyGrowth",
]
