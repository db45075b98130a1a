import re

import pandas as pd
import pytest

from experiments import advise
from mse.errors import InputError

TABLES = {
    "index": pd.Series([20, 18.123, 21.5], [2023, 2024, 2025], name="survey"),
    "fishery": pd.DataFrame({"tac": [6, 5], "catch": [3, 2.125]}, [2024, 2025]),
    "weights": pd.DataFrame({2: [0.3], 3: [0.6]}, [2025]),
    "regions": pd.DataFrame({"region": ["Bay", "Shelf"], "catch": [1, 2], "biomass": [4, 30]}, [2025, 2025]),
}


def test_advice_is_the_same_from_memory_as_from_files(trial):
    files = {name: trial.file(f"{name}.csv", table.to_csv(index_label="year")) for name, table in TABLES.items()}
    expected = advise(trial.experiment, "limited", **files)
    together = TABLES | {"indices": TABLES["index"].rename_axis("year").to_xarray()}
    for tables in (TABLES, dict.fromkeys(TABLES, together)):
        advice = advise(trial.experiment, "limited", **tables)
        assert advice.tac == expected.tac
        assert advice.indicators.keys() == {"landings", "weights", "regions"}
        for name, table in advice.indicators.items():
            pd.testing.assert_frame_equal(table, expected.indicators[name])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"index": pd.Series([20, 18])}, "index: the index has no name"),
        ({"weights": [0.3]}, "weights: give a DataFrame"),
        ({"fishery": -TABLES["fishery"]}, 'the table fishery (2024), column "tac": -6 cannot be right'),
    ],
)
def test_faults_name_the_argument(trial, fault, message):
    with pytest.raises(InputError, match=re.escape(message)):
        advise(trial.experiment, "rule", **TABLES | fault)
