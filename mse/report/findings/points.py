"""Reference points and the curves behind them, as the report's tables and figures look them up."""

from collections.abc import Sequence

import numpy as np

from mse.report.findings.series import MOST_SIMULATIONS, past, pooled_levels, ratio, weights_in
from mse.results.evaluation import Evaluation

_SAME_SCALE = 1.02


def points_of(evaluation: Evaluation, *quantities: str) -> list[str]:
    """The points that are levels of these quantities. A point of unknown quantity takes that of its role in status."""
    keys = evaluation.description.status
    roles = {keys.limit: "ssb", keys.upper: "ssb", keys.removal: "f"}
    points = evaluation.description.reference_points
    return [name for name, point in points.items() if (point.quantity or roles.get(name)) in quantities]


def of_kind(evaluation: Evaluation, kind: str) -> list[str]:
    """The points of a kind that have no factor on them."""
    points = evaluation.description.reference_points.items()
    return [
        name for name, point in points if point.settings.get("kind") == kind and point.settings.get("times", 1) == 1
    ]


def medians(evaluation: Evaluation, model: str) -> dict[str, float]:
    """Of the points that are defined in a model."""
    rows = evaluation.reference_points.itertuples()
    return {row.reference_point: row.median for row in rows if row.operating_model == model and np.isfinite(row.median)}


def levels(evaluation: Evaluation, set_name: str, points: Sequence[str], index: str | None = None) -> dict[str, float]:
    """The weighted values of those of `points` that exist and are defined on a set."""
    known = [point for point in points if point in evaluation.description.reference_points]
    found = {point: evaluation.weighted_point(set_name, point, index) for point in known}
    return {point: value for point, value in found.items() if np.isfinite(value)}


def fishing_series(evaluation: Evaluation, set_name: str) -> str:
    """`f`, unless the removal reference is a harvest rate or the models have no F."""
    by_rate = evaluation.description.status.removal in points_of(evaluation, "harvest_rate")
    lacking = any(np.isnan(past(evaluation, model, "f")).all() for model in evaluation.description.weights(set_name))
    return "harvest_rate" if by_rate or lacking else "f"


def year_of(evaluation: Evaluation, model: str, point: str) -> int | None:
    """For a point that is the SSB of some historical year, the commonest such year."""
    same = np.isclose(
        past(evaluation, model, "ssb"), evaluation.points(model)[point][:MOST_SIMULATIONS, None], 1e-12, 0
    )
    return int(evaluation.results["history_year"][same.sum(axis=0).argmax()]) if same.any(axis=1).all() else None


def curve(evaluation: Evaluation, model: str, name: str) -> np.ndarray:
    """One of a model's optional variables, such as `equilibrium_spr`. A lone NaN if the results lack it."""
    if name not in evaluation.results:
        return np.array(np.nan)
    return evaluation.results[name].sel(operating_model=model).values


def distinct(evaluation: Evaluation, models: Sequence[str], *variables: str) -> list[str]:
    """Those that have some of the variables, without any that only repeats an earlier model's values of them."""
    seen: dict[bytes, str] = {}
    for model in models:
        values = np.concatenate([np.ravel(curve(evaluation, model, name)) for name in variables])
        if np.isfinite(values).any():
            seen.setdefault(np.nan_to_num(values).tobytes(), model)
    return list(seen.values())


def stock_and_recruits(evaluation: Evaluation, model: str) -> tuple[np.ndarray, np.ndarray]:
    """The median SSB of each historical year, and the median number of recruits that it gave."""
    ssb, recruits = (np.median(past(evaluation, model, name), axis=0) for name in ("ssb", "recruitment"))
    age = int(np.nan_to_num(curve(evaluation, model, "recruitment_age")))
    return ssb[: max(len(ssb) - age, 0)], recruits[age:]


def ssb_per_recruit(evaluation: Evaluation, model: str, f: float) -> float:
    """φ(F) = SPR(F) · φ(0). Any equilibrium on the stock-recruit curve gives φ(0), as SSB / (recruitment · SPR)."""
    ssb, recruits = curve(evaluation, model, "curve_ssb"), curve(evaluation, model, "curve_recruitment")
    spr, equilibrium = curve(evaluation, model, "equilibrium_spr"), curve(evaluation, model, "equilibrium_ssb")
    if not all(np.isfinite(values).any() for values in (ssb, spr, equilibrium)):
        return np.nan
    known = np.isfinite(ssb)
    unfished = ratio(equilibrium, np.interp(equilibrium, ssb[known], recruits[known], right=np.nan) * spr)
    return float(
        next(iter(unfished[unfished > 0]), np.nan) * np.interp(f, evaluation.results["grid_f"], spr, right=np.nan)
    )


def _pooled(evaluation: Evaluation, set_name: str, point: str, over: str | None = None) -> np.ndarray:
    """A point's `LEVELS` over a set's simulations."""
    weights = weights_in(evaluation, set_name)
    points = [evaluation.points(model) for model in weights]
    values = [(ratio(one[point], one[over]) if over else one[point])[:MOST_SIMULATIONS, None] for one in points]
    return pooled_levels(values, [*weights.values()])[:, 0]


def scale_point(evaluation: Evaluation, set_name: str) -> str | None:
    """The limit, if it differs between simulations, so that no one line could stand for it."""
    if not levels(evaluation, set_name, [limit := evaluation.description.status.limit]):
        return None
    low, *_, high = _pooled(evaluation, set_name, limit)
    return limit if 0 < _SAME_SCALE * low < high else None


def upper_over(evaluation: Evaluation, set_name: str) -> dict[str, float]:
    """The limit and the upper point, as median multiples of the limit."""
    keys = evaluation.description.status
    known = levels(evaluation, set_name, [keys.limit, keys.upper])
    return {point: float(_pooled(evaluation, set_name, point, keys.limit)[2]) for point in known}
