"""The indicators that go with the advice and decide nothing: Table 12 of DFO Res. Doc. 2025/064."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments.advice.adopted import Adopted
from experiments.advice.real_data import CATCH_HEADINGS, first_of
from mse.engine.streams import Streams
from mse.errors import InputError
from mse.tables import Source, read_at_age, read_table
from mse.tables.grid import whole_numbers
from mse.tables.table import Bounds

_RECENT_YEARS = 10


def landings_against_tac(catch: Mapping[int, float], tac: Mapping[int, float], year: int) -> pd.DataFrame:
    """`year, tac, catch, share` for the recent years that have both."""
    years = [past for past in sorted(catch.keys() & tac.keys()) if past < year][-_RECENT_YEARS:]
    rows = [(past, tac[past], catch[past], catch[past] / tac[past] if tac[past] else np.nan) for past in years]
    return pd.DataFrame(rows, columns=["year", "tac", "catch", "share"])


def weights_against_assumed(source: Source, adopted: Adopted, year: int) -> pd.DataFrame:
    """`year, age, observed, assumed, ratio` for the latest year before `year`, against the models' stock weights."""
    start = adopted.tested.start
    table = read_at_age(source, positive=True, missing=True, gaps=True)
    if table.dims != ("year", "age"):
        raise InputError(f'{source}: the weights need a column "year", and none for simulations.')
    years = [past for past in table.dropna("year", how="all")["year"].values.tolist() if start <= past < year]
    if not years:
        raise InputError(
            f"{source} has no weights after the stock's history, which ends in {start - 1}, and before {year}."
        )
    assumed = sum(weight * _stock_weight(adopted, model, years[-1]) for model, weight in adopted.weights.items())
    both = pd.DataFrame({"observed": table.sel(year=years[-1]).to_series(), "assumed": assumed}).dropna()
    if both.empty:
        raise InputError(f"{source} has no weight in {years[-1]} at any of the stock's ages.")
    both = both.assign(ratio=both["observed"] / both["assumed"].where(both["assumed"] > 0))
    return both.rename_axis("age").reset_index().assign(year=years[-1])[["year", "age", *both.columns]]


def _stock_weight(adopted: Adopted, name: str, year: int) -> pd.Series:
    from operating_models.dynamics.age_structured.model import AgeModel

    scenario = adopted.study.scenarios[name]
    if not isinstance(model := scenario.model, AgeModel):
        raise InputError(f'--weights: the operating model "{name}" has no ages, so it assumes no weights at age.')
    if year < scenario.first_year:
        raise InputError(f'--weights: the operating model "{name}" assumes no weights before {scenario.first_year}.')
    draws = range(model.history.sizes["simulation"])
    streams = Streams(adopted.study.experiment.settings.seed, draws, year - scenario.first_year + 1)
    return pd.Series(np.median(model.sizes.stock_weight.lay_out(streams)[:, -1], axis=0), model.history["age"].values)


def harvest_rate_by_region(source: Source, year: int) -> pd.DataFrame:
    """`year, region, catch, biomass, harvest_rate, limit, above_limit` for each region's latest year before `year`."""
    table = read_table(source)
    biomass = first_of(table, ("biomass", "biomasse")) or "biomass"
    limit = first_of(table, ("limit", "limite"))
    rows = pd.DataFrame(
        {
            "year": whole_numbers(table, "year"),
            "region": table.texts("region"),
            "catch": table.numbers(first_of(table, CATCH_HEADINGS) or "catch", Bounds(missing=True)),
            "biomass": table.numbers(biomass, Bounds(positive=True, missing=True)),
            "limit": table.numbers(limit, Bounds(positive=True, missing=True)) if limit else np.nan,
        }
    )
    for row in np.flatnonzero(rows.duplicated(["year", "region"]) | (rows["region"] == "")).tolist():
        raise InputError(f"{table.place(row)}: each row needs a region, and each region one row a year.")
    rows.insert(4, "harvest_rate", rows["catch"] / rows["biomass"])
    before = rows[rows["year"] < year]
    if before["harvest_rate"].isna().all():
        raise InputError(f"{table.source} has no year before {year} with both a catch and a biomass.")
    preference = before["year"] + year * before["harvest_rate"].notna()  # a region with no rate at all is still listed
    latest = before.loc[preference.groupby(before["region"], sort=False).idxmax()].reset_index(drop=True)
    above = (latest["harvest_rate"] > latest["limit"]).astype("boolean")
    return latest.assign(above_limit=above.mask(latest["harvest_rate"].isna() | latest["limit"].isna()))
