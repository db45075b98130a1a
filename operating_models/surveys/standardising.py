"""The terms that a standardised series allows for, beside the year."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from mse.errors import InputError
from mse.language import Message
from mse.parts import Positive
from mse.tables.table import Bounds
from operating_models.surveys.linear_models import YEAR, Fitted, Term
from operating_models.surveys.rows import Rows
from operating_models.surveys.survey import Names, Survey

_ANY_NUMBER, _MOST_LEVELS = Bounds(minimum=None), 500


class Standardised(Survey):
    factors: Names = Field(default=(), description="Columns whose values are levels, such as month or vessel.")
    bands: dict[str, Positive] = Field(default={}, description="Columns of numbers cut into levels of this width.")
    cubics: Names = Field(default=(), description="Columns of numbers that enter as a cubic, such as hours fished.")
    pool_below: int = Field(default=0, ge=0, description="A factor's levels with fewer records become one level.")

    def terms(self, rows: Rows, chosen: np.ndarray) -> dict[str, Term]:
        """For some of the rows."""
        if len(np.unique(years := rows.years()[chosen])) < 2:
            raise InputError(f"{rows.table.source}: a standardised series needs records from two years or more.")
        labels = {name: rows.required_labels(name)[chosen] for name in self.factors}
        for name, width in self.bands.items():
            numbers = rows.table.numbers(name, _ANY_NUMBER)[chosen]
            labels[name] = (np.floor(numbers / width + 1e-9) * width).round(9)
        terms = {YEAR: Term.factor(years)}
        for name, values in labels.items():
            if (sparse := pd.Series(values).groupby(values).transform("size").to_numpy() < self.pool_below).any():
                values = np.where(sparse, "+", values.astype(str)).astype(object)
            if (count := len(pd.unique(values))) > _MOST_LEVELS:
                raise InputError(f'"{name}" has {count} levels. Cut it into bands, or pool them with pool_below.')
            terms[name] = Term.factor(values)
            rows.notes += [one for one in _lone_levels(rows, chosen, name, values, years) if one not in rows.notes]
        return terms | {name: Term.cubic(rows.table.numbers(name, _ANY_NUMBER)[chosen]) for name in self.cubics}


def _lone_levels(rows: Rows, chosen: np.ndarray, name: str, levels: np.ndarray, years: np.ndarray) -> Iterator[Message]:
    lone = np.zeros(len(chosen), bool)
    lone[chosen] = pd.Series(years).groupby(levels).transform("nunique").to_numpy() == 1
    if lone.any():
        named = ", ".join(map(str, pd.unique(levels[lone[chosen]])[:8]))
        values = {"column": name, "levels": named, "count": int(lone.sum()), "lines": rows.lines(lone)}
        yield Message("surveys.lone_levels", values | {"place": rows.table.source.label})


def working(steps: Sequence[Fitted], model: str) -> dict[str, pd.DataFrame]:
    """The tables behind the step and influence plots."""
    last, names = steps[-1], list(steps[-1].terms)
    influences = pd.DataFrame({name: last.influence(name) for name in names[1:]}, last.canonical()[0].index)
    rank = np.arange(len(influences))
    summary = pd.DataFrame(
        {"term": names, "explained": [one.explained for one in steps], "aic": [one.aic for one in steps]}
    )
    summary["influence"] = summary["term"].map(np.expm1(influences.abs().mean()))
    summary["trend"] = summary["term"].map(
        {name: np.expm1(np.polyfit(rank, one, 1)[0]) for name, one in influences.items()}
    )
    levels = [
        pd.DataFrame({"level": last.terms[name].levels, YEAR: last.terms[YEAR].levels, "effect": last.effect(name)})
        .groupby(["level", YEAR], observed=True)["effect"]
        .agg(records="size", effect="mean")
        .reset_index()
        .assign(term=name, level=lambda table: table["level"].astype(str))
        for name in names[1:]
    ]
    tables = {
        "terms": summary,
        "steps": pd.DataFrame(dict(zip(names, (one.canonical()[0] for one in steps), strict=True))),
    }
    tables |= {"influence": np.exp(influences), "levels": pd.concat(levels, ignore_index=True)} if levels else {}
    return {f"{model}_{name}": table for name, table in tables.items()}
