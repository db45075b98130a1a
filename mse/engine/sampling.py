"""How the ages and lengths of a catch or a survey are sampled: the keys, and the samples themselves."""

from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from mse.arrays import Numbers, namespace
from mse.contracts import Truth
from mse.engine.streams import Streams
from mse.parts import NonNegative, Part, Positive

_FEW, _MOST_OF_FEW = 3.0, 11
"""A count with a lower mean is drawn exactly, up to this many."""


class LognormalAtAge(Part):
    """Independent errors at each age, with a median of one."""

    kind: Literal["lognormal"] = "lognormal"
    sd: NonNegative | list[NonNegative] | None = Field(
        default=None,
        description="On the log scale, for all ages or each. Default: the fit's, or that of the residuals.",
    )


class MultinomialAtAge(Part):
    """The total has its usual error, and is shared out by the ages of a random sample of fish."""

    kind: Literal["multinomial"] = "multinomial"
    sample_size: float = Field(ge=5, le=1e7, description="The effective number of fish that are aged each year.")


class AtAgeObservation(Part):
    """Numbers at age, which are simulated only for procedures that read them."""

    error: Annotated[LognormalAtAge | MultinomialAtAge, Field(discriminator="kind")] = Field(
        default=LognormalAtAge(), description="Their error."
    )
    lag: int | None = Field(
        default=None,
        ge=1,
        le=20,
        description="Advice for year y sees them up to y − lag. Default: 2, or 1 for a survey taken before mid-year.",
    )


class LengthBins(Part):
    """Bins of equal width, from a length of zero."""

    width: Positive = Field(description="In the unit of the stock's lengths.")
    last: Positive = Field(description="The upper edge of the last bin.")

    @model_validator(mode="after")
    def _of_a_usable_number(self) -> Self:
        if not 10 <= (count := self.last / self.width) <= 300:
            raise ValueError(f"these make {count:.0f} bins, and there must be from 10 to 300. Check their units.")
        return self

    @classmethod
    def covering(cls, longest: float) -> Self:
        """Between 30 and 75 bins of a round width."""
        unit = 10 ** np.floor(np.log10(longest / 30))
        width = float(max(step * unit for step in (1, 2, 5) if step * unit <= longest / 30 * (1 + 1e-9)))
        return cls(width=width, last=width * np.ceil(longest / width))

    @property
    def middles(self) -> np.ndarray:
        return self.width * (0.5 + np.arange(np.ceil(self.last / self.width - 1e-9)))


class LengthObservation(Part):
    """The lengths of the landings, which are simulated only for procedures that read them."""

    sample_size: float = Field(
        default=100, ge=5, le=1e9, description="The effective number of fish that are measured each year."
    )
    first_year: int | None = Field(default=None, description="Of the samples. Default: that of the history.")
    lag: int = Field(default=1, ge=1, le=20, description="Advice for year y sees them up to y − lag, or `data_lag`.")


class Sampler(eqx.Module):
    """Observes one further series.

    As it is laid out, every leaf is shaped (simulation, year, ...), with one year if it is the same in all.
    """

    @abstractmethod
    def __call__(self, truth: Truth) -> Numbers: ...


class Counting(NamedTuple):
    """A multinomial sample, as Poisson counts over their sum. Unlike a sample of fixed size, it needs no loop."""

    size: Numbers
    uniform: Numbers
    normal: Numbers

    @classmethod
    def of(cls, streams: Streams, name: str, size: float, classes: int) -> "Counting":
        uniform = streams.uniform(name, classes)
        return cls(np.full(uniform.shape[:2], float(size)), uniform, ndtri(uniform))

    def counts(self, expected: Numbers) -> Numbers:
        """Large means take Cornish and Fisher's expansion."""
        xp = namespace(expected, self.uniform)
        mean = self.size[..., None] * expected / xp.maximum(expected.sum(axis=-1, keepdims=True), 1e-300)
        chance = below = xp.exp(-mean)
        few = 0.0
        for count in range(1, _MOST_OF_FEW + 1):
            few, chance = few + (self.uniform > below), chance * mean / count
            below = below + chance
        many = xp.floor(mean + xp.sqrt(mean) * self.normal + (self.normal**2 - 1) / 6 + 0.5)
        return xp.where(mean < _FEW, few, xp.maximum(many, 0.0))

    def __call__(self, expected: Numbers) -> Numbers:
        """With the same total. NaN if the sample is empty."""
        counts = self.counts(expected)
        with np.errstate(invalid="ignore"):
            return counts * expected.sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True)
