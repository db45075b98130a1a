"""Future recruitment: a stock-recruit curve, and yearly multipliers of it."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self, cast, get_args

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers
from mse.engine.context import Context
from mse.engine.streams import Streams
from mse.equations.stock_recruit import CURVES, StockRecruit
from mse.errors import InputError
from mse.history import History, calendar_years
from mse.inputs.part_kinds import Kinds
from mse.inputs.paths import InputPath
from mse.parts import Correlation, NonNegative, Positive, Span
from operating_models.dynamics.age_structured.autoregression import Autoregression
from operating_models.dynamics.age_structured.curve_fitting import CurveFit, CurveName, bootstrap, read_curves
from operating_models.dynamics.age_structured.estimation import lag_correlation, root_mean_square
from operating_models.dynamics.age_structured.history import array, stated
from operating_models.dynamics.age_structured.parts import Recruitment
from operating_models.dynamics.age_structured.schedules import Replayed, Resampled, Schedule, rows, window

_FEWEST_PAIRS = 5
_MOST_CORRELATION = 0.9
"""Of an estimate from a short series, which cannot tell a trend from a slow swing."""


class Recruits(NamedTuple):
    curve: Any
    """A `StockRecruit`, or a user's `OwnCurve`."""
    multipliers: Schedule


class BuiltInRecruitment(Recruitment):
    """The engine takes its projection, which serves all simulations at once and has an exact equilibrium."""

    @abstractmethod
    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits: ...

    def _projected_in(self, context: Context) -> Recruits:
        scope = context._scope
        return scope.once(repr(self), lambda: self.project(scope.history, cast(Any, scope.unfished_ssb_per_recruit)))

    def fit(self, context: Context) -> dict[str, Numbers]:
        curve = self._projected_in(context).curve
        return {"scale": context._of_draw(curve.scale), "bend": context._of_draw(curve.bend)}

    def recruits(self, ssb: Numbers, **fitted: Numbers) -> Numbers:
        return CURVES[vars(self)["curve"]].recruits(ssb, fitted["scale"], fitted["bend"])

    def multipliers(self, context: Context) -> np.ndarray:
        values = context._laid_out(repr(self), self._projected_in(context).multipliers.lay_out)
        return np.resize(values, len(context.years))

    def typical(self, context: Context) -> float:
        means = context._scope.once((repr(self), "mean"), lambda: self._projected_in(context).multipliers.typical)
        return float(context._of_draw(means))


class _Historical(BuiltInRecruitment):
    curve: Literal["hockey_stick", "none"] = Field(
        default="hockey_stick",
        description="Whether recruitment falls in proportion to SSB below the lowest historical SSB.",
    )

    def _about_the_median(self, history: History) -> tuple[StockRecruit, np.ndarray]:
        """The curve, and each year's recruitment over R0."""
        recruitment, lowest = array(history, "recruitment"), array(history, "ssb").min(axis=1)
        r0 = np.median(recruitment, axis=1)
        if not ((r0 > 0) & (lowest > 0)).all():
            raise InputError("kind: this needs a history whose median recruitment and lowest SSB are above zero.")
        return StockRecruit.named(self.curve, r0, lowest), recruitment / r0[:, None]


class ResampledRecruitment(_Historical):
    """R = R0 · exp(deviation) · min(1, SSB / lowest historical SSB), with R0 the median historical recruitment.

    Each simulation draws from its own historical deviations, log(R / R0).
    """

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(
        default=None, description="The calendar years of recruitment drawn from. By default all."
    )
    exclude_cohorts: list[int] = Field(
        default=[], description="Cohorts never drawn, by year of birth. They count in R0."
    )

    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
        curve, multipliers = self._about_the_median(history)
        years = window(history, self.years)
        cohorts = calendar_years(history)[years] - history["age"].values[0]
        if unknown := sorted(set(self.exclude_cohorts) - set(cohorts.tolist())):
            raise InputError(
                f"exclude_cohorts: {unknown[0]} is not among those drawn from, born {cohorts[0]} to {cohorts[-1]}."
            )
        if not (kept := ~np.isin(cohorts, self.exclude_cohorts)).any():
            raise InputError("exclude_cohorts: no cohort is left to draw from.")
        return Recruits(curve, Resampled(multipliers[:, years][:, kept], "recruitment"))


class ReplayedRecruitment(_Historical, Replayed):
    """The recruitments that entered in some historical years, in order."""

    kind: Literal["replay"] = "replay"

    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
        curve, multipliers = self._about_the_median(history)
        return Recruits(curve, self.replayed(history, multipliers))


@dataclass(frozen=True)
class _Lognormal(Schedule):
    deviations: Autoregression
    log_median: np.ndarray
    most: float | None = None
    """Deviations are clipped at so many standard deviations."""

    @property
    def typical(self) -> np.ndarray:
        return np.exp(self.log_median + self.deviations.sd**2 / 2)

    def lay_out(self, streams: Streams) -> np.ndarray:
        deviations = self.deviations.lay_out(streams)[..., 0]
        if self.most:
            limit = self.most * rows(self.deviations.sd, streams.simulations)[:, None]
            deviations = deviations.clip(-limit, limit)
        return np.exp(deviations + rows(self.log_median, streams.simulations)[:, None])


class LognormalRecruitment(BuiltInRecruitment):
    """Lognormal AR(1) deviations about a stock-recruit curve, going on from the last historical deviation.

    Whatever is not given is fitted to each simulation's history, by least squares on the log scale.
    """

    kind: Literal["lognormal"] = "lognormal"
    curve: Literal["hockey_stick", "beverton_holt", "ricker"] = Field(default="hockey_stick", description="The curve.")
    r0: Positive | None = Field(default=None, description="Unfished recruitment, which is a hockey stick's plateau.")
    steepness: float | None = Field(
        default=None,
        gt=0.2,
        description="The share of `r0` at a fifth of unfished SSB, under the projection's biology.",
    )
    breakpoint: Positive | None = Field(default=None, description="The SSB below which a hockey stick falls.")
    sd: NonNegative | None = Field(default=None, le=5, description="The stationary sd of the log deviations.")
    correlation: Correlation | None = Field(default=None, description="Between one year's deviation and the next.")
    bias_correction: bool = Field(default=True, description="The curve is mean recruitment. If false it is the median.")
    years: Span | None = Field(default=None, description="The calendar years of recruitment fitted to. By default all.")

    @model_validator(mode="after")
    def _keys_suit_the_curve(self) -> Self:
        if self.curve == "hockey_stick" and self.steepness is not None:
            raise ValueError('a hockey stick has a breakpoint. For steepness, set curve = "beverton_holt" or "ricker".')
        if self.curve != "hockey_stick" and self.breakpoint is not None:
            raise ValueError(f"{self.curve} has a steepness, not a breakpoint.")
        if self.curve == "beverton_holt" and (self.steepness or 0) >= 1:
            raise ValueError("the steepness of beverton_holt must be below 1.")
        if self.years and not self._estimates:
            raise ValueError('every parameter is given, so nothing is fitted to "years". Remove it.')
        return self

    @property
    def _estimates(self) -> bool:
        shape = self.steepness or self.breakpoint
        return None in (self.r0, shape, self.sd) or (self.correlation is None and self.sd != 0)

    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
        shape, estimates = self.steepness or self.breakpoint, self._estimates
        ssb, recruits = _pairs(history, self.years, estimates)
        fit = CurveFit(self.curve, ssb, recruits, unfished_ssb_per_recruit, self.bias_correction)
        curve = fit.best(self.r0, shape)
        residuals = fit.residuals(curve)
        centred = residuals - residuals.mean(axis=1, keepdims=True) if estimates else residuals
        sd = root_mean_square(centred) if self.sd is None else np.array([self.sd])
        correlation = lag_correlation(centred, 1) if self.correlation is None else np.array([self.correlation])
        log_median = -(sd**2) / 2 * self.bias_correction
        last = (_last_residual(history, curve) - log_median) * (sd > 0)
        deviations = Autoregression(last[:, None], sd, correlation, np.zeros(1), "recruitment")
        return Recruits(curve, _Lognormal(deviations, log_median))


class _AnyCurve(BuiltInRecruitment):
    def recruits(self, ssb: Numbers, **fitted: Numbers) -> Numbers:
        return StockRecruit(fitted["position"], fitted["scale"], fitted["bend"])(ssb)

    def fit(self, context: Context) -> dict[str, Numbers]:
        return super().fit(context) | {"position": context._of_draw(self._projected_in(context).curve.position)}


class FittedRecruitment(_AnyCurve):
    """The fit's own curve and AR(1) deviations, going on from the last historical deviation.

    Without a fitted curve, recruitment varies about one level, and falls in proportion to SSB below the lowest in the
    history. Whatever a fit did not estimate is estimated from each simulation's history.
    """

    kind: Literal["as_fitted"] = "as_fitted"
    last: int | None = Field(
        default=None,
        ge=_FEWEST_PAIRS,
        description="Take the level, sd and correlation of the deviations from so many of the last years alone.",
    )

    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
        if (self.last or _FEWEST_PAIRS) > history.sizes["year"]:
            raise InputError(f"last: this needs {self.last or _FEWEST_PAIRS} years of history, which is too short.")
        if not ((array(history, "recruitment") > 0) & (array(history, "ssb") > 0)).all():
            raise InputError("kind: this needs a history whose recruitment and SSB are above zero in every year.")
        curve = _fitted_curve(history, unfished_ssb_per_recruit)
        parents = (np.arange(history.sizes["year"]) - int(history["age"].values[0])).clip(0)
        deviations = np.log(array(history, "recruitment") / curve(array(history, "ssb")[:, parents].T).T)
        if "recruitment_sd" in history and self.last is None:
            sd, correlation = array(history, "recruitment_sd"), array(history, "recruitment_correlation")
            log_median = -(sd**2) / 2 * (stated(history, "recruitment_bias_corrected") or 0.0)
        else:
            recent = deviations[:, -(self.last or 0) :]
            log_median, sd = recent.mean(axis=1), recent.std(axis=1, ddof=1)
            correlation = lag_correlation(recent - log_median[:, None], 1).clip(0.0, _MOST_CORRELATION)
        process = Autoregression((deviations[:, -1] - log_median)[:, None], sd, correlation, np.zeros(1), "recruitment")
        return Recruits(curve, _Lognormal(process, log_median))


@dataclass(frozen=True)
class _Smoothed(Schedule):
    residuals: Resampled
    bandwidth: np.ndarray

    @property
    def typical(self) -> np.ndarray:
        return self.residuals.typical * np.exp(self.bandwidth**2 / 2)

    def lay_out(self, streams: Streams) -> np.ndarray:
        noise = rows(self.bandwidth, streams.simulations)[:, None] * streams.normal("recruitment smoothing")
        return self.residuals.lay_out(streams) * np.exp(noise)


class SmoothedRecruitment(BuiltInRecruitment):
    """A curve fitted to each draw of the history, times one of its residuals with a little noise.

    The noise has Silverman's bandwidth, 0.9 · min(sd, IQR / 1.34) · n^(−0.2). There is no autocorrelation.
    """

    kind: Literal["smoothed_residuals"] = "smoothed_residuals"
    curve: CurveName = Field(default="hockey_stick", description="The curve.")
    years: Span | None = Field(
        default=None, description="Of recruitment. The last may follow the history, if its recruits are known."
    )

    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
        fit = CurveFit(self.curve, *_pairs(history, self.years, True), unfished_ssb_per_recruit, False)
        residuals = fit.residuals(curve := fit.best(None, None))
        spread = np.minimum(
            residuals.std(axis=1, ddof=1), np.ptp(np.quantile(residuals, [0.25, 0.75], axis=1), axis=0) / 1.34
        )
        return Recruits(
            curve, _Smoothed(Resampled(np.exp(residuals), "recruitment"), 0.9 * spread * residuals.shape[1] ** -0.2)
        )


class BootstrapRecruitment(_AnyCurve):
    """EqSim's: each draw resamples the pairs of SSB and recruits, and keeps the curve that fits them best.

    Deviations are AR(1) and clipped at three standard deviations, and the curve is their median.
    """

    kind: Literal["bootstrap"] = "bootstrap"
    curves: tuple[CurveName, ...] = Field(
        default=get_args(CurveName), min_length=1, description="Those that are tried."
    )
    years: Span | None = Field(default=None, description="The calendar years of recruitment fitted to. By default all.")
    draws: int = Field(default=1000, ge=1, le=10_000, description="Resamples, unless the history has more draws.")
    table: InputPath | None = Field(
        default=None, description="In place of resampling, EqSim's own draws: columns model, a, b, sigma and rho."
    )

    def project(self, history: History, unfished_ssb_per_recruit: np.ndarray) -> Recruits:
        if self.table:
            curve, sd, correlation = read_curves(self.table)
        else:
            curve, sd, correlation = bootstrap(self.curves, *_pairs(history, self.years, True))
        deviations = Autoregression(np.zeros((1, 1)), sd, correlation, np.zeros(1), "recruitment")
        return Recruits(curve, _Lognormal(deviations, np.zeros(1), most=3.0))


def with_draws(history: History, recruitment: Recruitment) -> History:
    """A curve belongs to a draw of the history, so a history with fewer draws than curves is repeated."""
    if not isinstance(recruitment, BootstrapRecruitment) or recruitment.draws <= history.sizes["simulation"]:
        return history
    draws = np.arange(recruitment.draws)
    return history.isel(simulation=draws % history.sizes["simulation"]).assign_coords(simulation=draws)


def _fitted_curve(history: History, unfished_ssb_per_recruit: np.ndarray) -> StockRecruit:
    position, known = stated(history, "recruitment_curve"), "recruitment_scale" in history
    name = "none" if position is None else list(CURVES)[int(position)]
    if name == "none":
        recruitment = array(history, "recruitment")
        level = array(history, "recruitment_scale") if known else np.exp(np.log(recruitment).mean(axis=1))
        return StockRecruit.named("hockey_stick", level, array(history, "ssb").min(axis=1))
    if known:
        return StockRecruit.named(name, array(history, "recruitment_scale"), array(history, "recruitment_bend"))
    return CurveFit(name, *_pairs(history, None, True), unfished_ssb_per_recruit, False).best(None, None)


def _pairs(history: History, years: tuple[int, int] | None, needed: bool) -> tuple[np.ndarray, np.ndarray]:
    """SSB and the recruits that came from it, each shaped (simulation, pair). None if nothing is to be estimated."""
    lag = int(history["age"].values[0])
    recruitment, following = array(history, "recruitment"), int(calendar_years(history)[-1]) + 1
    known = array(history, "next_numbers")[:, :1] if "next_numbers" in history and lag else np.nan
    goes_on = bool(years and years[1] == following and np.isfinite(known).all())
    if years and goes_on:
        recruitment, years = (
            np.hstack([recruitment, np.resize(known, (len(recruitment), 1))]),
            (years[0], following - 1),
        )
    entered = np.append(
        np.arange(history.sizes["year"])[window(history, years)], [history.sizes["year"]] * goes_on
    ).astype(int)
    entered = entered[(entered >= lag) & needed]
    ssb, recruits = array(history, "ssb")[:, entered - lag], recruitment[:, entered]
    if needed and (len(entered) < _FEWEST_PAIRS or not ((ssb > 0) & (recruits > 0)).all()):
        raise InputError(
            f"years: a fit needs at least {_FEWEST_PAIRS} pairs of SSB and recruits, all above zero. Choose other "
            "years, or give r0, steepness or breakpoint, sd and correlation."
        )
    return ssb, recruits


def _last_residual(history: History, curve: StockRecruit) -> np.ndarray:
    """Zero where the history does not have one."""
    parents = history.sizes["year"] - 1 - int(history["age"].values[0])
    found, expected = array(history, "recruitment")[:, -1], curve(array(history, "ssb")[:, max(parents, 0)])
    known = (found > 0) & (expected > 0) & (parents >= 0)
    return np.log(np.divide(found, expected, out=np.ones(found.shape), where=known))


AnyRecruitment = Annotated[
    Recruitment,
    Kinds(
        (
            ResampledRecruitment,
            ReplayedRecruitment,
            LognormalRecruitment,
            FittedRecruitment,
            SmoothedRecruitment,
            BootstrapRecruitment,
        )
    ),
]
