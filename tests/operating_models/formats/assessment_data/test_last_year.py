"""Data that are cut short are those of a source that never had the later years, gaps and defaults included."""

from dataclasses import fields, is_dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from operating_models.formats.assessment_data import read_assessment
from tests.operating_models.formats.assessment_data import made_up

KEPT = 6


def stock_of(years):
    """The last year that is kept has gaps, which later years would fill."""
    whole = made_up.simulate(years=9)
    whole.weight[KEPT - 1, 2] = whole.catch_weight[KEPT - 1, 1] = whole.landings[KEPT - 1] = -1
    return SimpleNamespace(**{key: value if key == "ages" else value[:years] for key, value in vars(whole).items()})


def asap3(home, stock):
    years = len(stock.years)
    rising = np.array([-1, 1, 2, 3, 4, 5, 6, 7, 8])[:years, None]
    late = made_up.index_rows(stock) * np.where(np.arange(years)[:, None] < KEPT, [1] + [0] * 7, 1)
    changes = {"catch CV": rising / 20, "catch sample": 10 * rising, "discard CV": rising / 10, "use": [1, 1]}
    discards = np.column_stack([stock.catch, stock.catch.sum(axis=1)]) / 9
    changes |= {"blocks": 1 + (np.arange(years) >= KEPT)[:, None], "index 2": late, "discards": discards}
    return made_up.write_asap3(home, stock, changes)


def tables(home, stock):
    for values in (stock.weight, stock.catch_weight):
        values[values < 0] = np.nan
    stock.landings[KEPT - 1] = stock.landings[0]
    given, later = made_up.tables_of(stock), stock.years[KEPT:]
    indices = given["indices"].assign(cv=[np.nan, *np.arange(1, len(stock.years)) / 10])
    late = pd.DataFrame({"year": later, "index": "new", "value": 5.0, "cv": 0.1, "timing": 0.2, "units": "numbers"})
    catch = pd.concat(
        [given["catch"].assign(fleet="trawl"), pd.DataFrame({"year": later, "fleet": "line", "catch": 9})]
    )
    aged = given["catch_at_age"].assign(fleet="trawl")
    return made_up.write_tables(home, stock, indices=pd.concat([indices, late]), catch=catch, catch_at_age=aged)


def plain(value):
    if is_dataclass(value):
        return {one.name: plain(getattr(value, one.name)) for one in fields(value) if one.name != "last_year"}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


@pytest.mark.parametrize("write", [asap3, made_up.write_lowestoft, tables])
def test_the_later_years_leave_no_trace(tmp_path, write):
    whole, short = write(tmp_path / "whole", stock_of(9)), write(tmp_path / "short", stock_of(KEPT))
    cut = read_assessment(whole, last_year=2000 + KEPT)
    assert_equal(plain(cut), plain(read_assessment(short)))
    assert cut.stock_weight[-1, 2] != read_assessment(whole).stock_weight[KEPT - 1, 2]
