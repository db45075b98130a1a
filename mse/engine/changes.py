"""What an operating model's future may do that its past did not: steps, trends and episodes, as multipliers."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.engine.streams import Streams
from mse.inputs.validation import TableError
from mse.parts import Part, Share, Span

AT_AGE = ("natural_mortality", "weight", "maturity", "selectivity")
_MAY_VANISH = ("recruitment", "maturity", "selectivity", "productivity")
_Times = Annotated[float, Field(ge=0, le=1000)]


class Change(Part):
    """Multiplies what the model would otherwise do."""

    of: Literal[
        "recruitment",
        "natural_mortality",
        "weight",
        "maturity",
        "selectivity",
        "q",
        "productivity",
        "carrying_capacity",
    ] = Field(description="What changes. Recruitment is dated by the year in which it enters.")
    ages: Span | None = Field(default=None, description="The first and last age that change. Default: all.")
    index: str | None = Field(default=None, description="For `q`, the index whose catchability changes.")
    from_year: int | None = Field(default=None, description="The first calendar year. Default: the projection's first.")
    to_year: int | None = Field(default=None, description="The last calendar year. Default: there is none.")

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        if self.of == "q" and self.index is None:
            raise ValueError('a change in q needs "index", the name of the index.')
        if self.of != "q" and self.index is not None:
            raise TableError(("index",), f"only a change in q has an index, and this is one in {self.of}.")
        if self.ages and self.of not in AT_AGE:
            raise TableError(("ages",), f"{self.of} has no ages. Those that have are {', '.join(AT_AGE)}.")
        if self.from_year is not None and self.to_year is not None and self.to_year < self.from_year:
            raise TableError(("to_year",), f"{self.to_year} is before from_year, {self.from_year}.")
        if getattr(self, "times", 1) == 0 and self.of not in _MAY_VANISH:
            raise TableError(("times",), f"{self.of} cannot be multiplied by zero.")
        return self

    def during(self, years: np.ndarray) -> np.ndarray:
        """Which of the projection's calendar years lie from `from_year` to `to_year`."""
        return (years >= (self.from_year or years[0])) & (years <= (self.to_year or years[-1]))

    @abstractmethod
    def multipliers(self, years: np.ndarray, streams: Streams, stream: str) -> np.ndarray:
        """Shaped (simulation, year), with one row if all simulations are alike."""


class Step(Change):
    """A lasting change: × `times` in `from_year` and after it, until `to_year` if there is one."""

    kind: Literal["step"] = "step"
    times: _Times = Field(description="The multiplier: 0.5 halves it.")

    def multipliers(self, years: np.ndarray, streams: Streams, stream: str) -> np.ndarray:
        return np.where(self.during(years), self.times, 1.0)[None]


class Trend(Change):
    """A creeping change: × (1 + `per_year`)^(year − `from_year` + 1). After `to_year` it stays where it is."""

    kind: Literal["trend"] = "trend"
    per_year: float = Field(gt=-1, lt=1, description="The yearly change, as a share: 0.02 is a rise of 2 % a year.")

    def multipliers(self, years: np.ndarray, streams: Streams, stream: str) -> np.ndarray:
        return (1 + self.per_year) ** np.cumsum(self.during(years))[None]


class Episodes(Change):
    """Events of one year: × `times` in each year with `probability`. Every procedure meets the same ones."""

    kind: Literal["episodes"] = "episodes"
    probability: Share = Field(description="The chance of an episode in any one year.")
    times: _Times = Field(description="The multiplier in such a year.")

    def multipliers(self, years: np.ndarray, streams: Streams, stream: str) -> np.ndarray:
        return np.where(self.during(years) & (streams.uniform(stream) < self.probability), self.times, 1.0)


AnyChange = Annotated[Step | Trend | Episodes, Field(discriminator="kind")]


def multipliers(
    changes: Sequence[Change], first_year: int, ages: np.ndarray | None, streams: Streams
) -> dict[str, np.ndarray]:
    """The product of the changes of each quantity, shaped (simulation, year) or, with ages, (simulation, year, age).

    A change in q goes under `q/INDEX`. The random stream of episodes is named after their quantity, so that models
    with the same episodes have them in the same years.
    """
    years, found, episodes = first_year + np.arange(streams.years), dict[str, np.ndarray](), Counter[str]()
    for change in changes:
        name = f"q/{change.index}" if change.of == "q" else change.of
        episodes[name] += isinstance(change, Episodes)
        times = change.multipliers(years, streams, f"episodes/{name}/{episodes[name]}")
        if ages is not None and change.of in AT_AGE:
            youngest, oldest = change.ages or (ages[0], ages[-1])
            times = np.where((ages >= youngest) & (ages <= oldest), times[..., None], 1.0)
        found[name] = found.get(name, 1.0) * times
    return found
