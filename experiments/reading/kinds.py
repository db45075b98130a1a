"""Every `kind` of stock, survey and rule, and where its class is. A class is imported only when it is used."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from mse.errors import InputError, suggestion

STOCKS = {
    "tables": "operating_models.stocks.tables.stock:Tables",
    "assessment": "operating_models.stocks.assessment.stock:Assessment",
    "life_history": "operating_models.stocks.life_history.stock:LifeHistory",
    "sam": "operating_models.stocks.sam.stock:SamStock",
    "state_space": "operating_models.stocks.state_space.stock:StateSpace",
    "surplus_production": "operating_models.stocks.surplus_production.stock:SurplusProduction",
    "delay_difference": "operating_models.stocks.delay_difference.stock:DelayDifference",
    "catch_only": "operating_models.stocks.catch_only.stock:CatchOnly",
    "haddock_reconstruction": "experiments.cases.haddock.stock:HaddockReconstruction",
}

SURVEYS = {
    "stratified": "operating_models.surveys.stratified:Stratified",
    "delta_lognormal": "operating_models.surveys.stratified:DeltaLognormal",
    "catch_rate": "operating_models.surveys.catch_rates:CatchRate",
    "mean_weight": "operating_models.surveys.mean_weights:MeanWeight",
}

RULES = {
    "precautionary": "procedures.rules.precautionary:Precautionary",
    "constant_catch": "procedures.rules.constant:ConstantCatch",
    "constant_f": "procedures.rules.constant:ConstantF",
    "constant_harvest_rate": "procedures.rules.harvest_rate:ConstantHarvestRate",
    "index_target": "procedures.rules.index_target:IndexTarget",
    "index_slope": "procedures.rules.index_slope:IndexSlope",
    "two_over_three": "procedures.rules.two_over_three:TwoOverThree",
    "piecewise_linear": "procedures.rules.piecewise_linear:PiecewiseLinear",
    "ices_hockey_stick": "procedures.rules.hockey_stick:IcesHockeyStick",
    "dfo_hockey_stick": "procedures.rules.hockey_stick:DfoHockeyStick",
    "production_model": "procedures.rules.production_model:ProductionModel",
    "rfb": "procedures.rules.ices_category_3:Rfb",
    "rb": "procedures.rules.ices_category_3:Rb",
    "chr": "procedures.rules.ices_category_3:Chr",
    "average_catch": "procedures.rules.from_history:AverageCatch",
    "relative_index_target": "procedures.rules.from_history:RelativeIndexTarget",
    "length_target": "procedures.rules.from_history:LengthTarget",
    "length_steps": "procedures.rules.from_history:LengthSteps",
}


def class_of(kind: object, kinds: Mapping[str, Any]) -> Any:
    if kind is None:
        raise InputError(f'"kind" is missing. The choices are: {", ".join(kinds)}.')
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f'"{kind}" is not a known kind. {suggestion(str(kind), kinds)}')
    return resolve_name(kinds[kind]) if isinstance(kinds[kind], str) else kinds[kind]
