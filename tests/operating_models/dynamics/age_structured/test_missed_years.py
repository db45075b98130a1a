"""A row of zeros for a year with no fishery or no survey must not shrink the fish of the projection."""

import jax
import numpy as np
import pytest

from mse import InputError
from mse.engine.streams import Streams
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.stocks.tables.stock import Tables

ROWS = {
    "numbers": "100,70,120",
    "fishing_mortality": "0.05,0.2,0.3",
    "natural_mortality": "0.2,0.2,0.2",
    "stock_weight": "0.1,0.4,0.9",
    "catch_weight": "0.2,0.5,1",
    "maturity": "0,0.5,1",
    "index_weight": "0.1,0.3,0.8",
    "index_selectivity": "0.5,1,1",
}


def history(folder, zeros):
    for name, row in ROWS.items():
        last = "0,0,0" if name in zeros else row
        (folder / f"{name}.csv").write_text(f"year,1,2,3\n2021,{row}\n2022,{row}\n2023,{row}\n2024,{last}\n")
    (folder / "indices.csv").write_text("year,survey\n2021,24\n2022,31\n")
    return Tables(path=folder).history()


@pytest.mark.parametrize("growth", [{"kind": "recent_mean"}, {"kind": "replay", "years": [2023, 2024]}])
def test_the_projection_is_that_of_the_stock_with_its_weights_filled_in(tmp_path, growth):
    def laid_out(*zeros):
        model = AgeAssumptions(growth=growth).build(history(tmp_path, ["fishing_mortality", *zeros]), 3.0)
        return model.lay_out(Streams(1, range(2), 4))[1]

    jax.tree.map(np.testing.assert_allclose, laid_out("catch_weight", "index_weight", "index_selectivity"), laid_out())


def test_a_year_with_fishing_needs_its_catch_weights(tmp_path):
    with pytest.raises(InputError, match=r"catch_weight\.csv, year 2024: the catch would be 0"):
        history(tmp_path, ["catch_weight"])
