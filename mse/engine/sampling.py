"""How the ages of a catch or a survey are sampled: the keys, and the samples themselves."""

from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from pydantic import Field
from scipy.special import ndtri

from mse.arrays import Numbers
from mse.contracts import Truth
from mse.engine.streams import Streams
from mse.parts import NonNegative, Part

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


class Sampler(eqx.Module):
    """Observes one further series. As it is laid out, every leaf is shaped (simulation, year, ...)."""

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
        mean = self.size[..., None] * expected / jnp.maximum(expected.sum(axis=-1, keepdims=True), 1e-300)
        chance = below = jnp.exp(-mean)
        few = 0.0
        for count in range(1, _MOST_OF_FEW + 1):
            few, chance = few + (self.uniform > below), chance * mean / count
            below = below + chance
        many = jnp.floor(mean + jnp.sqrt(mean) * self.normal + (self.normal**2 - 1) / 6 + 0.5)
        return jnp.where(mean < _FEW, few, jnp.maximum(many, 0.0))

    def __call__(self, expected: Numbers) -> Numbers:
        """With the same total. NaN if the sample is empty."""
        counts = self.counts(expected)
        return counts * expected.sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True)
