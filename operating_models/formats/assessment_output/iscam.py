"""iSCAM's `.rep` file, in DFO's layout or in that of 2011, with the SSB of its MCMC."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from mse.equations.at_age import numbers_at, spawning_biomass
from mse.errors import InputError
from mse.language import Message
from operating_models.formats.assessment_output.output import (
    AssessmentOutput,
    Curve,
    FleetOutput,
    IndexOutput,
    Uncertainty,
    by_year,
    judged_gradient,
)


def is_iscam(start: bytes) -> bool:
    return all(re.search(rb"(?m)^" + name + rb"\s*$", start) for name in (b"ro", b"kappa", b"ngear"))


class _Report:
    """A name on one line, and then rows of numbers."""

    def __init__(self, text: str) -> None:
        self.lines: dict[str, list[tuple[int, str]]] = {}
        rows: list[tuple[int, str]] = []
        for number, line in enumerate(text.splitlines(), 1):
            if re.fullmatch(r"(?!-?(?:nan|inf)\b)[A-Za-z_]\S*", line := line.strip()):
                self.lines.setdefault(line, rows := [])
            elif line:
                rows.append((number, line))

    def rows(self, *names: str) -> list[np.ndarray]:
        """Under the first of these names that the file has."""
        if (name := next((one for one in names if self.lines.get(one)), None)) is None:
            raise InputError(f'it has no "{names[0]}". It may be cut short, or from a version that is not known.')
        found = []
        for number, line in self.lines[name]:
            try:
                found.append(np.array(line.split(), float))
            except ValueError:
                raise InputError(f'line {number}: "{name}" must hold numbers alone.') from None
        return found

    def table(self, *names: str) -> np.ndarray:
        rows = self.rows(*names)
        if len({len(row) for row in rows}) > 1:
            raise InputError(f'the rows of "{names[0]}" differ in length. It may be cut short.')
        return np.array(rows)

    def number(self, name: str, otherwise: float | None = None) -> float:
        return otherwise if otherwise is not None and not self.lines.get(name) else float(self.rows(name)[0][0])


def read_iscam(text: str, draws: pd.DataFrame | None) -> AssessmentOutput:
    """`draws` is the MCMC's table of SSB, with a column for each year."""
    report, notes = _Report(text), list[Message]()
    if any(report.number(name, 1) != 1 for name in ("narea", "ngroup", "nsex")):
        raise InputError("it has several sexes, areas or groups, which cannot be imported from iSCAM.")
    years, ages = (report.rows(name)[0].astype(int) for name in ("yr", "age"))

    def at_age(*names: str) -> np.ndarray:
        if len(values := report.table(*names)) < len(years):
            raise InputError(f'"{names[0]}" has {len(values)} rows for {len(years)} years. It may be cut short.')
        return values[: len(years), -len(ages) :]

    numbers, m, weight, output = (
        at_age("N"),
        at_age("M", "M_tot"),
        at_age("d3_wt_avg", "wt_obs"),
        at_age("d3_wt_mat", "fec"),
    )
    selectivity = np.exp(report.table("log_sel")[:, -len(ages) :]).reshape(-1, len(years), len(ages))
    f, own_ssb = report.table("ft")[..., None] * selectivity, report.rows("sbt")[0][: len(years)]
    z, times = f.sum(axis=0) + m, np.linspace(0, 1, 1201)
    gaps = np.log(spawning_biomass(numbers, z, times[:, None, None], output, 1.0) / own_ssb)
    time = float(times[np.abs(gaps).mean(axis=1).argmin()])
    unconverged = judged_gradient(report.number("MaxGrad", 0), notes) or "HangCode is 1" * bool(
        report.number("HangCode", 0)
    )
    points = [name for name in ("sbo", "bo", "bmsy", "fmsy", "msy") if report.lines.get(name)]
    return AssessmentOutput(
        program="iSCAM",
        years=years,
        ages=ages,
        numbers=numbers,
        natural_mortality=m,
        fleets=[FleetOutput(f"gear{at}", one, weight) for at, one in enumerate(f, 1) if one.any()],
        stock_weight=weight,
        spawning_output=output,
        spawning_time=time,
        own_ssb=own_ssb,
        own_catch=_own_catch(report, years),
        indices=list(_indices(report, years, numbers, z, selectivity, (weight, output, None))),
        curve=_curve(report),
        uncertainty=Uncertainty(next_factors=None if draws is None else _last_ssb(draws, years[-1]) / own_ssb[-1]),
        points={name: report.number(name) for name in points},
        unconverged=unconverged,
        notes=notes,
    )


def _own_catch(report: _Report, years: np.ndarray) -> np.ndarray:
    """Unknown in a year in which a gear's catch is in numbers or in roe."""
    if not report.lines.get("dCatchData"):
        return report.table("ct").sum(axis=0)
    data, predicted = report.table("dCatchData"), report.rows("ct")[0]
    weighed = np.where((data[:, 5] == 1) | (predicted == 0), predicted, np.nan)
    return np.array([weighed[data[:, 0] == year].sum() for year in years])


def _curve(report: _Report) -> Curve:
    kappa, ssb0, is_ricker = report.number("kappa"), report.number("sbo"), report.number("rectype", 1) == 2
    scale = report.number("so", kappa * report.number("ro") / ssb0)
    bend = report.number("beta", (np.log(kappa) if is_ricker else kappa - 1) / ssb0)
    return Curve("ricker" if is_ricker else "beverton_holt", scale, bend)


def _indices(
    report: _Report,
    years: np.ndarray,
    numbers: np.ndarray,
    z: np.ndarray,
    gears: np.ndarray,
    weights: tuple[np.ndarray | None, ...],
) -> Iterator[IndexOutput]:
    """The file does not say what each measures, so the measure that follows its predictions best is taken."""
    if report.lines.get("d3_survey_data"):
        data = report.table("d3_survey_data")
        starts = np.flatnonzero((np.diff(data[:, 2]) != 0) | (np.diff(data[:, 0]) <= 0)) + 1
        series = [(one[:, 0], one[:, 1], [float(one[-1, -1])]) for one in np.split(data, starts)]
    else:
        series = [
            (*pair, [0.0, 0.25, 0.5, 0.75, 1.0]) for pair in zip(report.rows("iyr"), report.rows("it"), strict=True)
        ]
    for number, ((seen, observed, times), predicted) in enumerate(
        zip(series, report.rows("it_hat", "pit"), strict=True), 1
    ):
        expected, scatter = by_year(seen, predicted), {}
        rows = np.isin(years, list(expected))
        for at, (selectivity, weight, time) in enumerate(choices := list(product((1.0, *gears), weights, times))):
            available = (numbers_at(time, numbers, z) * selectivity * (1.0 if weight is None else weight)).sum(axis=1)
            scatter[at] = np.nan_to_num(
                np.log([expected[year] for year in years[rows]] / available[rows]).std(), nan=np.inf
            )
        selectivity, weight, time = choices[min(scatter, key=scatter.__getitem__)]
        yield IndexOutput(f"survey{number}", by_year(seen, observed), selectivity, time, weight, expected)


def _last_ssb(draws: pd.DataFrame, year: int) -> np.ndarray:
    if not (columns := [name for name in draws if str(name).strip().endswith(f"_{year}")]):
        raise InputError(f"its draws have no column of SSB for {year}, such as sbt1_{year}.")
    return np.asarray(draws[columns[0]], float)
