"""Draws of an imported stock, from the best that its file says of their spread."""

from typing import NamedTuple

import numpy as np

from mse.equations.at_age import survivors
from mse.errors import InputError
from mse.language import Message
from operating_models.dynamics.age_structured.history import derived
from operating_models.formats.assessment_output.output import DRAWS, AssessmentOutput, Deviations, note, ratio

Arrays = dict[str, np.ndarray]
_ONE_HISTORY = 0.01
"""Simulations whose last SSBs have a smaller CV are copies of one estimate."""


class Drawn(NamedTuple):
    arrays: Arrays
    """Those that replace the estimates."""
    said: Message
    spread: float | None = None
    """The sd of the log of the last SSB that is drawn."""
    own_spread: float | None = None


def drawn(output: AssessmentOutput, estimates: Arrays, cv: float | None) -> Drawn:
    """An assumed `cv` takes the place of whatever the file says, unless that is whole histories."""
    known, last = output.uncertainty, derived(estimates)["ssb"][:, -1]
    if np.log(last).std() > _ONE_HISTORY:
        if cv is not None:
            raise InputError(f"it holds {len(last)} histories of its own, so it needs no cv. Remove that key.")
        return Drawn({}, note("draws.iterations", count=len(last)), float(np.log(last).std()))
    if cv is None and known.deviations:
        return _whole_histories(output, estimates, known.deviations)
    following = np.insert(survivors(estimates["numbers"][0, -1], _z(estimates)[0, -1]), 0, np.nan)
    if output.next_numbers is not None:
        following = np.where(np.isnan(stated := np.atleast_2d(output.next_numbers)[0]), following, stated)
    weights = (estimates["stock_weight"] * estimates["maturity"])[0, -1]
    own = known.next_ssb_sd or known.last_ssb_sd
    if cv is not None:
        numbers, said = (
            _lognormal(following, weights, np.sqrt(np.log1p(cv**2)), None),
            note("draws.assumed", "warning", cv=cv),
        )
    elif (
        sampled := known.next_numbers if known.next_factors is None else known.next_factors[:, None] * following
    ) is not None:
        numbers = np.random.default_rng(1).permutation(sampled)[:DRAWS]
        times = _over_estimate(numbers, following, weights)
        numbers, said = (
            numbers / times,
            note("draws.mcmc", "note" if 0.9 < times < 1.1 else "warning", count=len(numbers), times=times),
        )
        own = own or float(np.log(np.nansum(sampled * weights, axis=1)).std())
    elif own:
        numbers, said = _lognormal(following, weights, own, known.cohort_sd), note("draws.standard_error")
    else:
        return Drawn({}, note("draws.none", "caveat"))
    numbers = numbers[: len(last)] if len(last) > 1 else numbers
    return Drawn({"next_numbers": numbers}, said, float(np.log(np.nansum(numbers * weights, axis=1)).std()), own)


def _z(estimates: Arrays) -> np.ndarray:
    return estimates["fishing_mortality"] + estimates["natural_mortality"]


def _over_estimate(numbers: np.ndarray, following: np.ndarray, weights: np.ndarray) -> float:
    """The draws' median SSB. They are divided by it, since the curve and the reference points are the estimate's."""
    times = np.median(np.nansum(numbers * weights, axis=1)) / np.nansum(following * weights)
    if not (0.4 < times < 2.5 and (numbers[:, 1:] >= 0).all() and len(numbers) > 1):
        raise InputError(
            f"its draws give {times:.3g} times its own SSB, or are too few, so they may be of another model. Give the "
            "right file, or set draws = false."
        )
    return float(times)


def _lognormal(following: np.ndarray, weights: np.ndarray, sd: float, by_cohort: np.ndarray | None) -> np.ndarray:
    """All ages share one factor, and young cohorts have any further error of their own. Together they give `sd`."""
    normal = np.random.default_rng(1).standard_normal((DRAWS // 2, len(following) + 1))
    normal = np.stack([normal, -normal], axis=1).reshape(DRAWS, -1) / np.sqrt(np.square(normal).mean(axis=0))
    own = np.sqrt(np.maximum((0.0 if by_cohort is None else by_cohort**2) - sd**2, 0.0)) + np.zeros(len(following))
    shares = np.nan_to_num(following * weights) / np.nansum(following * weights)
    shared = np.sqrt(max(sd**2 - np.square(shares * own).sum(), 0.0))
    return following * np.exp(shared * normal[:, :1] + own * normal[:, 1:])


def _whole_histories(output: AssessmentOutput, estimates: Arrays, deviations: Deviations) -> Drawn:
    """The factor holds the fixed parameters still, so the draws are widened to the program's own spread of SSB.

    Each year's are then centred, so that their median SSB is the program's. The first stays the estimate itself.
    """
    count, own = len(output.years), output.uncertainty.last_ssb_sd
    by_fleet = estimates["fishing_mortality"][:, :, None] * estimates.get("fleet_share", 1.0)

    def widened(times: float) -> Arrays:
        arrays = {"numbers": estimates["numbers"] * np.exp(times * deviations.numbers[:, :count])}
        if deviations.f:
            f = by_fleet * np.exp(times * np.stack(deviations.f, axis=2))
            arrays["fishing_mortality"] = f.sum(axis=2)
            if len(deviations.f) > 1:
                arrays["fleet_share"] = ratio(f, f.sum(axis=2, keepdims=True), estimates["fleet_share"])
        return arrays

    def log_ssb(arrays: Arrays) -> np.ndarray:
        return np.log(derived(estimates | arrays)["ssb"])

    times = max(1.0, (own or 0.0) / log_ssb(widened(1.0))[:, -1].std())
    ssb = log_ssb(arrays := widened(times))
    centring = np.exp(ssb[0] - np.median(ssb[1:], axis=0))[:, None]
    arrays["numbers"][1:] *= centring
    if output.next_numbers is not None:
        arrays["next_numbers"] = output.next_numbers * np.exp(times * deviations.numbers[:, count])
        arrays["next_numbers"][1:] *= centring[-1]
    said = note("draws.cholesky" if own else "draws.cholesky_alone", "note" if own else "warning", times=times)
    return Drawn(arrays, said, float(ssb[:, -1].std()), own)
