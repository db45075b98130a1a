"""ICES's reference points by the method of EqSim (the R package msy), through the ordinary loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers
from mse.contracts import Advice, Dynamics, Orders, Truth
from mse.engine.blocks import BLOCK, FixedF, blocks_of
from mse.engine.loop import project
from mse.engine.scenario import OperatingModel, Scenario
from mse.engine.streams import Streams
from mse.engine.year import YearRecord
from mse.equations.fleets import deadly_share
from mse.errors import InputError
from mse.history import History, calendar_years
from mse.language import Message
from mse.parts import Correlation, NonNegative, Positive, Span
from operating_models.contracts import StockModel
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import OF_FLEETS, array
from operating_models.dynamics.age_structured.model import AgeModel
from operating_models.dynamics.age_structured.recruitment import BootstrapRecruitment
from operating_models.dynamics.age_structured.schedules import Resampled, window
from operating_models.reference_points.contract import Quantity
from operating_models.reference_points.point import BuiltInPoint, ReferencePointInputs, Undefined

YEARS, KEPT, GRID_SIZE = 200, 50, 40
_NO_CAP, _USUAL_YEARS, _LOESS_SPAN, _F_AT_ONCE = 20.0, 10, 0.2, 8


class _Managed(Dynamics):
    """F is scaled by that same year's SSB below a trigger. The catch that it gives is the landings."""

    stock: Dynamics
    has_trigger: bool = eqx.field(static=True)

    def init(self) -> Any:
        return self.stock.init()

    def step(self, state: Any, advice: Advice, draws: Any, orders: Orders | None = None) -> tuple[Any, Truth]:
        year, error, trigger, landed = draws
        if self.has_trigger:
            error = error * jnp.minimum(1.0, self.stock.step(state, advice, year)[1].ssb / trigger)
        state, truth = self.stock.step(state, advice._replace(amount=advice.amount * error), year)
        assert truth.at_age
        return state, truth._replace(catch=truth.at_age.caught @ landed)


@dataclass(frozen=True)
class Simulated(OperatingModel):
    history: History
    model: AgeModel
    landed: tuple[Resampled, Resampled] | None
    """The share of the catch that is landed, and its weight. Without them all is."""
    f_cv: float
    f_phi: float
    trigger: float

    def lay_out(self, streams: Streams) -> tuple[Dynamics, Any]:
        stock, year = self.model.lay_out(streams)
        error = np.exp(self.f_cv / np.sqrt(1 - self.f_phi**2) * streams.autoregressive("advice error", self.f_phi))
        landed = self.landed[0].lay_out(streams) * self.landed[1].lay_out(streams) if self.landed else year.catch_weight
        return _Managed(stock, self.trigger > 0), (year, error, 0 * error + self.trigger, landed)


def _ssb_and_landings(year: YearRecord) -> tuple[Numbers, Numbers]:
    return year.truth.ssb, year.truth.catch


def settled(model: Simulated, f: np.ndarray, seed: int, simulations: int) -> Iterator[np.ndarray]:
    """For each F in turn, SSB and landings pooled over the simulations and their last years."""
    blocks = blocks_of(range(simulations), min(BLOCK, simulations))
    layouts = [
        jax.device_put(
            Scenario("", model).lay_out(Streams(seed + 2**63, range(one.start, one.start + len(blocks[0])), YEARS))
        )
        for one in blocks
    ]
    for some in blocks_of(range(len(f)), _F_AT_ONCE):
        batch = (FixedF(np.resize(f[some], _F_AT_ONCE)),)
        found = np.concatenate(
            [np.array(project(one, batch, _ssb_and_landings))[..., -KEPT:] for one in layouts], axis=2
        )
        yield from found[:, : len(some), :simulations].reshape(2, len(some), -1).swapaxes(0, 1)


class Run(NamedTuple):
    """By F."""

    f: np.ndarray
    ssb: np.ndarray
    """The 5th, 50th and 95th percentiles, like the next."""
    landings: np.ndarray
    risk: np.ndarray


def loess(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Cleveland's local quadratics, with tricube weights."""
    gaps = x - at[:, None]
    reach = np.sort(np.abs(gaps), axis=1)[:, [int(_LOESS_SPAN * len(x)) - 1]]
    roots = np.maximum(1 - np.abs(gaps / reach) ** 3, 0.0) ** 1.5
    terms = (gaps / reach)[..., None] ** np.arange(3) * roots[..., None]
    return (np.linalg.pinv(terms)[:, 0] * roots * y).sum(axis=1)


class EqSim(BuiltInPoint):
    """One value for the whole stock, from 200 years at each of 40 values of F, with EqSim's own assumptions.

    Fmsy is the peak of median landings, and its range gives 95 % of them. Fp05 has a risk of 5 % of SSB below the
    limit. Flim has one of 50 %, and is found with no error or trigger.
    """

    level_of = "f"
    kind: Literal["eqsim"] = "eqsim"
    point: Literal["f_msy", "f_msy_lower", "f_msy_upper", "f_p05", "f_lim"] = Field(description="Which point.")
    limit: str = Field(default="LRP", description="The name of the reference point that is Blim.")
    trigger: str | None = Field(default=None, description="That of Btrigger, if F is to fall below it. For `f_p05`.")
    recruitment: BootstrapRecruitment = Field(
        default=BootstrapRecruitment(), description="Each draw is one simulation."
    )
    years: Span | None = Field(default=None, description="Biology and selectivity are resampled. Default: the last 10.")
    f_cv: NonNegative = Field(
        default=0.212, le=2, description="The conditional sd of the error in F, on the log scale."
    )
    f_phi: Correlation = Field(default=0.423, description="Its autocorrelation.")
    highest_f: Positive = Field(default=1.2, le=5, description="The end of the grid.")

    @model_validator(mode="after")
    def _trigger_is_used(self) -> Self:
        if self.trigger and self.point != "f_p05":
            raise ValueError('only point = "f_p05" is found with a trigger. Remove it.')
        return self

    def refers_to(self) -> dict[str, Quantity]:
        return dict.fromkeys(filter(None, (self.limit, self.trigger)), "ssb")

    def check(self, model: StockModel) -> None:
        if not isinstance(model, AgeModel):
            raise InputError("kind: eqsim needs a stock with ages.")
        window(model.history, self.years)
        window(model.history, self.recruitment.years, "recruitment.years")

    def simulated(self, history: History, trigger: float = 0.0) -> Simulated:
        """From the history's medians, as EqSim starts from an assessment's estimates."""
        history = history.median("simulation", keep_attrs=True, keepdims=True).assign_coords(simulation=[0])
        history = history.isel(index=[]).drop_vars("next_maturity", errors="ignore")
        years = self.years or tuple(calendar_years(history)[-_USUAL_YEARS:][[0, -1]].tolist())
        resampled, landed = {"kind": "resample", "years": years}, None
        keys = {"natural_mortality": resampled | {"with_growth": True}, "growth": resampled, "selectivity": resampled}
        model = AgeAssumptions.model_validate(keys | {"recruitment": self.recruitment, "fleets": False}).build(
            history, _NO_CAP
        )
        if OF_FLEETS[0] in history:
            share, retention, mortality, weight, _ = (
                array(history, name)[:, window(history, years)] for name in OF_FLEETS
            )
            kept = share * retention / np.maximum(deadly_share(retention, mortality), 1e-12)
            weight = np.average(weight + 0 * kept, axis=2, weights=kept + 1e-300)
            landed = Resampled(kept.sum(axis=2), "selectivity year"), Resampled(weight, "growth")
        error = (0.0, 0.0) if self.point == "f_lim" else (self.f_cv, self.f_phi)
        return Simulated(model.history, model, landed, *error, trigger)

    def run(self, inputs: ReferencePointInputs) -> Run:
        limit, trigger = (float(np.median(inputs.point(name))) if name else 0.0 for name in (self.limit, self.trigger))
        if np.isnan(limit + trigger):
            raise Undefined(
                Message("reference_points.built_on", {"point": self.limit if np.isnan(limit) else self.trigger})
            )

        def work() -> Run:
            model, f = self.simulated(inputs.model.history, trigger), np.linspace(0, self.highest_f, GRID_SIZE)
            runs = settled(model, f, inputs.seed, self.recruitment.draws)
            levels, risk = zip(
                *((np.quantile(one, [0.05, 0.5, 0.95], axis=1), (one[0] <= limit).mean()) for one in runs), strict=True
            )
            ssb, landings = np.transpose(levels)
            return Run(f, ssb, landings, np.array(risk))

        keys = self.model_dump_json(exclude={"point", "label", "times"})
        return inputs.once(("eqsim", keys, self.point == "f_lim"), work)

    def values(self, inputs: ReferencePointInputs) -> float:
        run, beyond = self.run(inputs), Undefined(Message("eqsim.beyond", {"highest": self.highest_f}))
        if wanted := {"f_p05": 0.05, "f_lim": 0.5}.get(self.point):
            if run.risk[0] >= wanted:
                values = {"point": self.limit, "found": float(1 - run.risk[0]), "wanted": 1 - wanted}
                raise Undefined(Message("reference_points.unsafe_unfished", values))
            if not (first := int((run.risk >= wanted).argmax())):
                raise beyond
            return float(np.interp(wanted, run.risk[first - 1 : first + 1], run.f[first - 1 : first + 1]))
        f = np.linspace(0, self.highest_f, 1000)
        landings = loess(run.f, run.landings[1], f)
        near = f[landings >= 0.95 * landings.max()]
        found = {"f_msy": f[landings.argmax()], "f_msy_lower": near[0], "f_msy_upper": near[-1]}[self.point]
        if max(found, f[landings.argmax()]) == f[-1]:
            raise beyond
        return float(found)


def eqsim_curves(inputs: ReferencePointInputs) -> dict[str, Any]:
    """Of the first such point that has been found with error in F, and of the recruitment behind it."""
    points = (one for name, one in inputs.points.items() if isinstance(one, EqSim) and name not in inputs.undefined)
    if (point := min(points, key=lambda one: (one.point == "f_lim", bool(one.trigger)), default=None)) is None:
        return {}
    run, model = point.run(inputs), point.simulated(inputs.model.history).model
    ssb = np.linspace(0, 1.1 * np.median(inputs.series("ssb"), axis=0).max(), GRID_SIZE)
    draws = range(point.recruitment.draws)
    recruits = np.quantile(model.recruits(draws, np.tile(ssb, (len(draws), 1))), [0.05, 0.5, 0.95], axis=0)
    arrays = run._asdict() | {"parents": ssb, "recruits": recruits}
    return {f"eqsim_{name}": (("eqsim_level", "eqsim_point")[-one.ndim :], one) for name, one in arrays.items()}
