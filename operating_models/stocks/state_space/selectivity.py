"""The kinds of selectivity that a fleet or an index may have."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError
from mse.parts import Part, Share
from operating_models.formats.assessment_data import SelectivityBlock, Series
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import LOG, ZERO, Scale, between
from operating_models.stocks.state_space import curves
from operating_models.stocks.state_space.compositions import usable
from operating_models.stocks.state_space.curves import Curve, RandomCurves, Shape
from operating_models.stocks.state_space.declaration import Declaration, block_name, blocks_of, nearest
from operating_models.stocks.state_space.deviations import Correlation, declare_deviations
from operating_models.stocks.state_space.start import SLOPE

SIGMA = 0.2
"""The start value for random effects."""
_NAMES: dict[Shape, tuple[str, ...]] = {
    curves.logistic: ("a50", "k"),
    curves.double_logistic: ("a50", "k", "a50_falling", "k_falling"),
}


class Template(NamedTuple):
    """A curve before its parameters are declared."""

    shape: Shape
    start: np.ndarray
    """On the natural scale, in true ages."""
    held: np.ndarray
    source: np.ndarray | None = None
    """The parameter whose value each takes, if some share one."""


def _scales(declaration: Declaration, shape: Shape) -> list[Scale]:
    ages = declaration.data.ages
    if shape in _NAMES:
        # A k that moves early can collapse to a knife edge, from which no gradient leads back.
        return [between(ages[0] - 1, ages[-1]), replace(between(0, len(ages)), waits=True)] * (len(_NAMES[shape]) // 2)
    return [replace(LOG, saturates=True) if shape is curves.relative else between(0, 1)] * len(ages)


def _declare_curve(declaration: Declaration, series: Series, template: Template, within: np.ndarray) -> Curve:
    """The curve of the years `within`. Without an age composition in them it stays as it starts."""
    years, held = declaration.data.years, template.held
    place = series.name + block_name(years, within)
    if not held.all() and not usable(series)[within].any():
        if series.usual_ages.sum() > 1:
            declaration.note("selectivity_assumed", name=place)
        held = np.ones_like(held)
    names = [f"{name}[{place}]" for name in _NAMES.get(template.shape, ())]
    names = names or [f"selectivity[{place},age {age}]" for age in declaration.data.ages]
    source = np.arange(len(names)) if template.source is None else template.source
    scales = _scales(declaration, template.shape)
    positions = {
        at: declaration.parameters.fixed(names[at], template.start[at], scales[at], held[at], years[within][0])
        for at in np.unique(source)
    }
    return Curve(template.shape, tuple(positions[at] for at in source), (ZERO,) * len(names))


class _Estimated(Part):
    blocks: list[int] | Literal["annual"] = Field(
        default=[],
        description='The years in which a new curve starts, or "annual" for one in each year with a composition.',
    )
    random_effects: Correlation | None = Field(
        default=None,
        description="Deviations of the parameters: by year and parameter (iid, 2dar1), one a year for all "
        "parameters (ar1_y), or by age about one mean and the same in all years (ar1_a).",
    )
    estimate: bool = Field(default=True, description="If false, the curve stays at the values given.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.random_effects and self.blocks == "annual":
            raise ValueError("annual blocks leave nothing for random effects to explain. Choose one of the two.")
        if not self.estimate and (self.random_effects or self.blocks):
            raise ValueError("a curve that is not estimated cannot have blocks or random effects.")
        if self.random_effects == "ar1_a" and (self.blocks or not isinstance(self, AgeSpecific)):
            raise ValueError('"ar1_a" is for age-specific selectivity in one block.')
        return self

    @abstractmethod
    def template(self, declaration: Declaration, series: Series) -> Template: ...

    def declare(self, declaration: Declaration, series: Series) -> tuple[list[Curve], RandomCurves | None]:
        template = self.template(declaration, series)
        template = template._replace(held=template.held | (not self.estimate))
        source = np.arange(len(template.held)) if template.source is None else template.source
        if self.random_effects == "ar1_a":
            template = template._replace(source=np.where(template.held, source, source[template.held.argmin()]))
        if self.blocks == "annual":
            block = nearest(usable(series)) if usable(series).any() else np.zeros(len(series.total), dtype=int)
        else:
            block = blocks_of(declaration.data.years, self.blocks, "blocks")
        declared = {at: _declare_curve(declaration, series, template, block == at) for at in np.unique(block)}
        yearly = [declared[at] for at in block]
        if self.random_effects is None:
            return yearly, None
        if template.held.all() or not usable(series).any():
            raise InputError("random_effects: these need age compositions, and a parameter that is estimated.")
        column = np.unique(source[~template.held], return_inverse=True)[1] * (self.random_effects != "ar1_y")
        effects = _declare_effects(declaration, series, self.random_effects, column.max() + 1)
        deviations = np.full((len(yearly), len(source)), ZERO)
        deviations[:, ~template.held] = effects.values.positions[:, column]
        return [curve._replace(deviations=tuple(row)) for curve, row in zip(yearly, deviations, strict=True)], effects


def _declare_effects(declaration: Declaration, series: Series, correlation: Correlation, columns: int) -> RandomCurves:
    parameters, name = declaration.parameters, f"{series.name} selectivity"
    years = declaration.data.years[: 1 if correlation == "ar1_a" else None]
    parameters.link(np.inf if correlation == "ar1_a" else 1)
    positions = parameters.random(name, np.zeros((len(years), columns)), years)
    return RandomCurves(slot(positions), declare_deviations(parameters, name, correlation, SIGMA, columns))


class Logistic(_Estimated):
    """1 / (1 + exp(−(age − a50) / k)), divided by its value at the oldest age."""

    kind: Literal["logistic"] = "logistic"
    a50: float | None = Field(
        default=None, description="The age at half selection. By default a start is found in the data."
    )
    k: float | None = Field(default=None, description="The width of the rise, in years of age.")

    def template(self, declaration: Declaration, series: Series) -> Template:
        return _parametric(self, curves.logistic, _rise(declaration, series), declaration)


class DoubleLogistic(_Estimated):
    """A dome: 1 / (1 + exp(−(age − a50) / k)) times 1 / (1 + exp((age − a50_falling) / k_falling))."""

    kind: Literal["double_logistic"] = "double_logistic"
    a50: float | None = Field(
        default=None, description="The middle of the rise. By default a start is found in the data."
    )
    k: float | None = Field(default=None, description="The width of the rise, in years of age.")
    a50_falling: float | None = Field(default=None, description="The middle of the fall.")
    k_falling: float | None = Field(default=None, description="The width of the fall.")

    def template(self, declaration: Declaration, series: Series) -> Template:
        (a50, k), oldest = _rise(declaration, series), declaration.data.ages[-1]
        return _parametric(self, curves.double_logistic, (a50, k, (a50 + 3 * oldest) / 4, 2 * k), declaration)


def _rise(declaration: Declaration, series: Series) -> tuple[float, float]:
    return declaration.data.ages[0] - 1 + declaration.rough.a50(series), SLOPE


def _parametric(part: _Estimated, shape: Shape, defaults: tuple[float, ...], declaration: Declaration) -> Template:
    start = np.array(defaults)
    for at, (name, scale) in enumerate(zip(_NAMES[shape], _scales(declaration, shape), strict=True)):
        value, (low, high) = getattr(part, name), scale.natural(np.array([-np.inf, np.inf]))
        if value is None and not part.estimate:
            raise InputError(f"{name} is needed, since the curve is not estimated.")
        if value is not None and not low < value < high:
            raise InputError(f"{name}: {value:g} is not between {low:g} and {high:g}, the limits for these ages.")
        start[at] = start[at] if value is None else value
    return Template(shape, start, np.zeros(len(start), dtype=bool))


class AgeSpecific(_Estimated):
    """One value for each age, between 0 and 1, and fixed at 1 for `full_ages`.

    Without `full_ages` the values have no upper limit. They are then relative to the age that seems most selected, and
    the plus group shares the value of the age below it.
    """

    kind: Literal["age_specific"] = "age_specific"
    full_ages: list[int] = Field(default=[], description="The ages that are fully selected.")
    values: list[Share] | None = Field(
        default=None, description="One for each age. By default a start is found in the data."
    )

    def template(self, declaration: Declaration, series: Series) -> Template:
        ages, covered = declaration.data.ages, series.usual_ages
        if self.values is None and not self.estimate:
            raise InputError("values are needed, since the curve is not estimated.")
        if self.values is not None and len(self.values) != len(ages):
            raise InputError(f"values: there are {len(self.values)} for {len(ages)} ages.")
        if outside := sorted(set(self.full_ages) - set(ages[covered])):
            raise InputError(f"full_ages: the data of this series do not cover age {outside[0]}.")
        start = declaration.rough.shape(series) if self.values is None else np.array(self.values)
        full = np.isin(ages, self.full_ages)
        if not (start * covered).any():
            raise InputError("values: none is above zero at an age that this series covers.")
        if self.full_ages or not self.estimate:
            start = np.clip(start, 0.01, 0.9) if self.estimate else start
            return Template(curves.age_specific, np.where(full, 1.0, start), full | ~covered)
        source = np.minimum(np.arange(len(ages)), len(ages) - 1 - (covered[-2:].all() and covered.sum() > 2))
        reference = (start[source] * covered).argmax()
        start = np.maximum(start / (start[reference] or 1.0), 1e-3)
        return Template(curves.relative, start, (source == reference) | ~covered, source)


class AsInFile(Part):
    """The curves, blocks, start values and fixed values of an ASAP3 file. For other data, one logistic curve."""

    kind: Literal["as_in_file"] = "as_in_file"

    def declare(self, declaration: Declaration, series: Series) -> tuple[list[Curve], RandomCurves | None]:
        if not series.selectivity:
            return Logistic().declare(declaration, series)
        blocks, block = series.blocks
        for at, written in enumerate(blocks):
            if written not in declaration.file_blocks:
                template = _from_file(declaration, series, written)
                declaration.file_blocks[written] = _declare_curve(declaration, series, template, block == at)
        return [declaration.file_blocks[written] for written in series.selectivity], None


def _from_file(declaration: Declaration, series: Series, block: SelectivityBlock) -> Template:
    """A start value on a limit is moved inside it, and a curve by age is given a fixed age if it has none."""
    ages, start, held = declaration.data.ages, np.array(block.start, dtype=float), np.array(block.fixed, dtype=bool)
    if block.kind == "age_specific":
        held |= ~series.usual_ages
        if not (held & series.usual_ages & (start > 0)).any():
            full = (start * series.usual_ages).argmax()
            start[full], held[full] = 1.0, True
            declaration.note("full_age_chosen", name=series.name, age=int(ages[full]))
        return Template(curves.age_specific, np.where(held, start.clip(0, 1), start.clip(0.01, 0.9)), held)
    if (held & ((start < 0) | (start > len(ages)))).any() or (held[1::2] & (start[1::2] == 0)).any():
        raise InputError(f"the file fixes a parameter outside 0 to {len(ages)}. Choose another kind of selectivity.")
    start = np.where(held, start, start.clip(0.2, len(ages) - 0.2))
    start[::2] += ages[0] - 1
    return Template(curves.logistic if block.kind == "logistic" else curves.double_logistic, start, held)


Selectivity = Annotated[AsInFile | Logistic | DoubleLogistic | AgeSpecific, Field(discriminator="kind")]
