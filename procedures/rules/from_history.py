"""Geromont and Butterworth's (2014) rules that take their levels from the years before their first advice."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative, Positive
from procedures.rules.index_target import steered
from procedures.rules.worked import Terms, WorkedRule
from procedures.series import known_or, mean, ratio


class AverageCatch(WorkedRule):
    """A constant TAC: the mean catch of the years before its first advice."""

    kind: Literal["average_catch"] = "average_catch"
    catch_years: int | None = Field(default=None, ge=1, le=500, description="The last so many. Default: all.")
    share: NonNegative = Field(default=1.0, description="A factor on that mean.")

    def init(self, data: Data) -> Terms:
        return {"mean_catch": mean(data.catch, self.catch_years)}

    def working(self, settled: Terms, data: Data) -> tuple[Terms, Advice]:
        return dict(settled), Advice(self.share * settled["mean_catch"])


class _AgainstHistory(WorkedRule):
    catch_years: int = Field(default=5, ge=1, le=500, description="The years of the historical mean catch.")
    share: NonNegative = Field(default=1.0, description="A factor on that mean.")
    window: int = Field(default=5, ge=1, le=100, description="The years of the recent mean.")
    reference_years: int = Field(default=10, ge=1, le=500, description="The years of the historical mean.")

    _series_name: ClassVar[str]

    @abstractmethod
    def _series(self, data: Data) -> Numbers: ...

    @abstractmethod
    def _decide(self, level: Numbers, catch: Numbers, data: Data) -> Advice:
        """From the recent mean over the historical one."""

    def init(self, data: Data) -> Terms:
        before = mean(self._series(data), self.reference_years)
        return {"mean_catch": mean(data.catch, self.catch_years), f"historical_{self._series_name}": before}

    def working(self, settled: Terms, data: Data) -> tuple[Terms, Advice]:
        recent = mean(self._series(data), self.window)
        level = ratio(recent, settled[f"historical_{self._series_name}"])
        advice = self._decide(known_or(level, 0.0), self.share * settled["mean_catch"], data)
        amount = namespace(level, advice.amount).where(level >= 0, advice.amount, float("nan"))
        return settled | {f"recent_{self._series_name}": recent, "level": level}, advice._replace(amount=amount)


class _OnMeanLength(_AgainstHistory):
    further_data: ClassVar[tuple[str, ...]] = ("mean_length",)
    _series_name: ClassVar[str] = "length"

    def _series(self, data: Data) -> Numbers:
        return data.further["mean_length"].values[:, 0]


class _Target(_AgainstHistory):
    threshold: float
    target: float

    branches: ClassVar[tuple[str, ...]] = ("rules.below_threshold", "rules.below_target", "rules.above_target")

    @model_validator(mode="after")
    def _threshold_below_target(self) -> Self:
        if self.threshold >= self.target:
            raise ValueError(f"threshold ({self.threshold:g}) must be below target ({self.target:g}).")
        return self

    def _decide(self, level: Numbers, catch: Numbers, data: Data) -> Advice:
        branch = (level >= self.threshold) * 1 + (level >= self.target) * 1
        return Advice(catch * steered(level, self.threshold, self.target), branch=branch)


class RelativeIndexTarget(_Target):
    """`index_target`, with its levels as multiples of the historical index, and the historical catch at the target."""

    kind: Literal["relative_index_target"] = "relative_index_target"
    index: str = Field(description="The index that the rule reads.")
    threshold: Positive = Field(default=0.8, description="The TAC is half the historical catch at this multiple.")
    target: Positive = Field(default=1.5, description="And the whole of it at this one.")

    _series_name: ClassVar[str] = "index"

    def _series(self, data: Data) -> Numbers:
        return data.index[self.index]


class LengthTarget(_Target, _OnMeanLength):
    """The same curve as `relative_index_target`, on the mean length of the landings."""

    kind: Literal["length_target"] = "length_target"
    threshold: Positive = Field(default=0.9, description="The TAC is half the historical catch at this multiple.")
    target: Positive = Field(default=1.05, description="And the whole of it at this one.")


class LengthSteps(_OnMeanLength):
    """The last TAC, at first the historical catch, moved in steps by the recent mean length over the historical one."""

    kind: Literal["length_steps"] = "length_steps"
    step: float = Field(default=0.05, ge=0, le=0.5, description="As a share of the last TAC.")
    far_below: Positive = Field(default=0.96, description="Below this ratio the TAC falls by two steps.")
    below: Positive = Field(default=0.98, description="Below this one it falls by one.")
    above: Positive = Field(default=1.05, description="Above this one it rises by one.")

    branches: ClassVar[tuple[str, ...]] = tuple(f"rules.{one}" for one in ("two_down", "one_down", "no_step", "one_up"))

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in (("far_below", "below"), ("below", "above")):
            if vars(self)[low] > vars(self)[high]:
                raise ValueError(f"{low} ({vars(self)[low]:g}) must not be above {high} ({vars(self)[high]:g}).")
        return self

    def _decide(self, level: Numbers, catch: Numbers, data: Data) -> Advice:
        branch = (level >= self.far_below) * 1 + (level >= self.below) * 1 + (level > self.above) * 1
        return Advice(known_or(data.last_tac, catch) * (1 + self.step * (branch - 2)), branch=branch)
