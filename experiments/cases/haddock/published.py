"""The tables of Barrett, Barrett and Hebert (DFO Research Document 2025/064), and a run's values for the same cells.

`python -m experiments.cases.haddock.published` runs the case and prints the two side by side, as Markdown.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.results.evaluation import Evaluation

_NONE = np.nan
_STATUS = {"P(SSB 2022 > LRP)": "above_limit", "P(SSB 2022 > USR)": "above_upper"}
_PROCEDURES = ["PA_0_8.6", "PA_1_8.6", "PA_1_8.6_2yr", "PA_1_8.6_TAC15", "TAC_6.198", "TAC_10"]


def _table(columns: list[str], rows: dict[str, list[float]] | dict[str, list[str]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


TABLE_5 = _table(
    ["OM1", "OM2", "OM3"],
    {
        "B0_20": [10.3, 10.3, 8.22],
        "BF40_40": [_NONE, _NONE, 6.62],
        "Blim": [50.9, 51.1, 20.6],
        "Blim_top10": [50.9, 51.1, 14.5],
        "Bloss_eggs": [91.0, 95.1, 47.7],
    },
)
TABLE_6 = _table(
    ["OM1", "OM2", "OM3", "Weighted"],
    {
        "LRP": [34.2, 35.3, 12.1, 23.4],
        "USR": [52.2, 54.4, 23.4, 38.3],
        "Flim": [0.36, 0.25, 0.50, 0.40],
        "Fref": [0.25, 0.19, 0.28, 0.25],
        "F40": [_NONE, _NONE, 0.30, _NONE],
        "P(SSB 2022 > LRP)": [0.94, 0.97, 1.00, 0.98],
        "P(SSB 2022 > USR)": [0.10, 0.15, 0.56, 0.34],
    },
)
TABLE_8 = _table(
    _PROCEDURES,
    {
        "P(SSB > LRP), 10 years": [0.97, 0.97, 0.97, 0.99, 0.97, 0.86],
        "P(SSB > LRP), 25 years": [0.96, 0.96, 0.94, 0.92, 0.94, 0.72],
        "P(SSB > USR), 10 years": [0.71, 0.69, 0.71, 0.81, 0.78, 0.56],
        "P(SSB > USR), 25 years": [0.65, 0.63, 0.63, 0.66, 0.75, 0.46],
        "Years with P(F < Fref) of 50 %": [1, 1, 0.96, 1, 1, 0.32],
        "P(growth), 5 years": [0.88, 0.86, 0.92, 0.95, 0.90, 0.67],
        "Median catch, 5 years": [7.06, 7.05, 5.16, 4.58, 6.198, 10],
        "Median catch, 10 years": [9.17, 9.05, 9.03, 5.90, 6.198, 10],
        "Median catch, 15 years": [9.21, 9.10, 9.07, 7.04, 6.198, 10],
        "Catch variability, 5 years": [23.96, 21.22, 0.01, 13.04, 0, 0],
        "Catch variability, 10 years": [19.37, 18.17, 0, 13.04, 0, 0],
        "Catch variability, 15 years": [19.20, 17.55, 0.01, 13.04, 0, 0],
    },
)
TABLE_9 = _table(
    _PROCEDURES,
    {
        "P(SSB > LRP), years 1-17": [0.93, 0.92, 0.90, 0.90, 0.98, 0.82],
        "P(SSB > USR), years 1-17": [0.57, 0.56, 0.53, 0.61, 0.73, 0.54],
        "Median catch, years 1-17": [9.05, 8.93, 8.82, 7.43, 6.198, 10],
        "Catch variability, years 1-17": [26.2, 23.9, 0.01, 13.0, 0, 0],
        "P(SSB > LRP), years 18-25": [0.73, 0.72, 0.69, 0.87, 0.93, 0.50],
        "P(SSB > USR), years 18-25": [0.41, 0.39, 0.40, 0.45, 0.53, 0.30],
        "Median catch, years 18-25": [9.23, 9.23, 9.16, 6.25, 6.198, 10],
        "Catch variability, years 18-25": [43.5, 34.1, 10.9, 13.0, 0, 0],
        "P(SSB > LRP), 25 years": [0.86, 0.86, 0.83, 0.88, 0.96, 0.72],
        "P(SSB > USR), 25 years": [0.52, 0.51, 0.49, 0.56, 0.66, 0.46],
        "Median catch, 25 years": [9.08, 9.02, 8.90, 6.99, 6.198, 10],
        "Catch variability, 25 years": [30.6, 26.3, 2.73, 13.1, 0, 0],
    },
)
TABLE_10 = _table(
    _PROCEDURES, {row: ["pass", "pass", "fail", "pass", "pass", "fail"] for row in ("reference", "replay", "overall")}
)
TABLES = {5: TABLE_5, 6: TABLE_6, 8: TABLE_8, 9: TABLE_9, 10: TABLE_10}

IN_INDEX_UNITS = {"LRP": 15.2, "USR": 25.9}
"""Weighted, in kg/tow (section 9)."""

LOWEST_YEAR = {"OM1": 1989, "OM2": 1989, "OM3": 1993}
"""Of SSB (Table 5)."""


def computed(evaluation: Evaluation) -> dict[int, pd.DataFrame]:
    """A run of the case, laid out like `TABLES`."""
    medians = evaluation.reference_points.set_index(["reference_point", "operating_model"])["median"]
    scores = evaluation.scores.set_index(["set", "metric", "procedure"])
    values = scores["value"].to_dict()

    def point(name: str, model: str) -> float:
        weights = evaluation.description.weights("reference") if model == "Weighted" else {model: 1.0}
        if name in _STATUS:
            return getattr(evaluation.status_of(weights), _STATUS[name])
        return sum(weight * medians[name, one] for one, weight in weights.items())

    def verdict(stage: str, procedure: str) -> str:
        verdicts = (scores if stage == "overall" else scores.loc[stage])["verdict"].xs(procedure, level="procedure")
        return "fail" if (verdicts == "fail").any() else "pass"

    cells: dict[int, Callable[[str, str], float | str]] = {
        5: point,
        6: point,
        8: lambda metric, procedure: values["reference", metric, procedure],
        9: lambda metric, procedure: values["replay", metric, procedure],
        10: verdict,
    }
    return {
        number: pd.DataFrame({column: {row: cells[number](row, column) for row in table.index} for column in table})
        for number, table in TABLES.items()
    }


def _shown(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return "–" if np.isnan(value) else f"{value:.{2 if round(value, 2) < 10 else 1}f}"


def side_by_side(evaluation: Evaluation) -> dict[int, str]:
    """Each table in Markdown, with the published value in brackets after ours."""
    written = {}
    for number, ours in computed(evaluation).items():
        cells = ours.map(_shown) + " (" + TABLES[number].map(_shown) + ")"
        rows = [["", *cells.columns], ["---"] * (cells.shape[1] + 1), *cells.reset_index().to_numpy()]
        written[number] = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return written


if __name__ == "__main__":
    from experiments import run

    tables = "\n\n".join(f"Table {number}\n\n{table}" for number, table in side_by_side(run("haddock")).items())
    sys.stdout.buffer.write(f"Reconstruction, not for advice. Ours (published).\n\n{tables}\n".encode())
