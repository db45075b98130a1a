"""Priors, stated as the field states them: a range, or a mean and CV."""

from math import log, log1p, pi, sqrt
from typing import Any, Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator
from scipy.special import betaln

from mse.arrays import Numbers, namespace
from mse.parts import Part, Positive, Range


class Density(eqx.Module):
    """A prior reduced to two numbers, for NumPy or compiled code.

    They are the mean and sd of a normal or of a lognormal's log, a beta's two shapes, or a uniform's two ends.
    """

    kind: str = eqx.field(static=True)
    first: Numbers
    second: Numbers
    log_constant: Numbers

    def log_density(self, value: Numbers) -> Numbers:
        """With its constants, at a `value` inside the support."""
        xp = namespace(value, self.first)
        if self.kind == "uniform":
            return self.log_constant + xp.zeros_like(value)
        if self.kind == "beta":
            return self.log_constant + (self.first - 1) * xp.log(value) + (self.second - 1) * xp.log1p(-value)
        if self.kind == "lognormal":
            return self.log_constant - 0.5 * ((xp.log(value) - self.first) / self.second) ** 2 - xp.log(value)
        return self.log_constant - 0.5 * ((value - self.first) / self.second) ** 2

    def constrain(self, free: Numbers) -> tuple[Numbers, Numbers]:
        """The value in the support that any real number stands for, and the log of its slope in that number."""
        xp = namespace(free, self.first)
        if self.kind == "normal":
            return free, xp.zeros_like(free)
        if self.kind == "lognormal":
            return xp.exp(free), free
        low, high = self._ends()
        log_share = -xp.logaddexp(0.0, -free)
        return low + (high - low) * xp.exp(log_share), xp.log(high - low) + 2 * log_share - free

    def unconstrain(self, value: Numbers) -> Numbers:
        """The inverse of `constrain`."""
        if self.kind in ("normal", "lognormal"):
            return np.log(value) if self.kind == "lognormal" else value
        low, high = self._ends()
        return np.log((value - low) / (high - value))

    def distribution(self) -> Any:
        """The same prior as a SciPy distribution, for its quantiles and draws."""
        from scipy import stats

        if self.kind == "lognormal":
            return stats.lognorm(self.second, scale=np.exp(self.first))
        if self.kind == "uniform":
            return stats.uniform(self.first, self.second - self.first)
        return (stats.beta if self.kind == "beta" else stats.norm)(self.first, self.second)

    def _ends(self) -> tuple[Numbers, Numbers]:
        return (self.first, self.second) if self.kind == "uniform" else (0.0, 1.0)


_FORMS = {
    "lognormal": ("range", "mean cv", "median cv", "median log_sd"),
    "normal": ("range", "mean cv", "mean sd"),
    "beta": ("range", "mean cv", "mean sd"),
    "uniform": ("range",),
}


class Prior(Part):
    """What is believed about a parameter before the data: `{ range = [0.2, 0.8] }` or `{ mean = 0.5, cv = 0.3 }`."""

    kind: Literal["lognormal", "normal", "beta", "uniform"] = Field(
        default="lognormal", description="The distribution."
    )
    range: Range | None = Field(
        default=None,
        description="Two sd on either side of the centre (on the log scale if lognormal), or a uniform's ends.",
    )
    mean: float | None = Field(default=None, description="The mean, with `cv` or `sd`.")
    median: Positive | None = Field(default=None, description="A lognormal's median, with `cv` or `log_sd`.")
    cv: Positive | None = Field(default=None, description="The sd over the mean.")
    sd: Positive | None = Field(default=None, description="The sd of a normal or a beta.")
    log_sd: Positive | None = Field(default=None, description="The sd of a lognormal's log.")
    as_jabba: bool = Field(
        default=False,
        description="Raise the log median of a lognormal `range` by half its variance, as JABBA does for K.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = ("range", "mean", "median", "cv", "sd", "log_sd")
        if " ".join(key for key in keys if getattr(self, key) is not None) not in _FORMS[self.kind]:
            forms = ", or ".join(form.replace(" ", " and ") for form in _FORMS[self.kind])
            raise ValueError(f"a {self.kind} prior needs {forms}.")
        if self.as_jabba and not (self.kind == "lognormal" and self.range):
            raise ValueError("as_jabba applies only to a lognormal prior with a range.")
        if self.range and self.range[0] == self.range[1]:
            raise ValueError("the two ends of the range are the same. Give it some width.")
        lowest = self.range[0] if self.range else self.mean
        if lowest is not None and lowest <= 0 and (self.kind == "lognormal" or self.cv):
            raise ValueError(f"this prior needs values above 0, not {lowest:g}.")
        if self.kind == "beta":
            mean, sd = self._mean_and_sd()
            if sd**2 >= mean * (1 - mean):
                raise ValueError(f"a beta lies between 0 and 1, so it cannot have mean {mean:g} and sd {sd:.3g}.")
        return self

    @property
    def is_positive(self) -> bool:
        """No value below 0 is possible."""
        return self.kind != "normal" and (self.kind != "uniform" or self.density().first >= 0)

    def density(self) -> Density:
        """Call this outside compiled code, and pass the result in."""
        if self.kind == "uniform":
            assert self.range
            first, second = self.range
            log_constant = -log(second - first)
        elif self.kind == "beta":
            mean, sd = self._mean_and_sd()
            size = mean * (1 - mean) / sd**2 - 1
            first, second = mean * size, (1 - mean) * size
            log_constant = -betaln(first, second)
        else:
            first, second = self._log_mean_and_sd() if self.kind == "lognormal" else self._mean_and_sd()
            log_constant = -log(second * sqrt(2 * pi))
        return Density(self.kind, np.asarray(first), np.asarray(second), np.asarray(log_constant))

    def _mean_and_sd(self) -> tuple[float, float]:
        if self.range:
            return sum(self.range) / 2, (self.range[1] - self.range[0]) / 4
        assert self.mean is not None
        return self.mean, self.sd or self.mean * (self.cv or 0.0)

    def _log_mean_and_sd(self) -> tuple[float, float]:
        if self.range:
            low, high = map(log, self.range)
            sd = (high - low) / 4
            return (low + high) / 2 + self.as_jabba * sd**2 / 2, sd
        sd = self.log_sd or sqrt(log1p((self.cv or 0.0) ** 2))
        return (log(self.median) if self.median else log(self.mean or 0.0) - sd**2 / 2), sd
