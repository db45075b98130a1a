"""Stock Synthesis's Report.sso, with its sexes, seasons and areas collapsed."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from mse.equations.at_age import numbers_at
from mse.equations.stock_recruit import beverton_holt_from_steepness
from mse.errors import InputError
from mse.language import Message
from operating_models.formats.assessment_output.collapsing import alive_at_end, matched_rates, shifted_shares
from operating_models.formats.assessment_output.output import (
    AssessmentOutput,
    Curve,
    FleetOutput,
    IndexOutput,
    Uncertainty,
    by_year,
    judged_gradient,
    note,
    ratio,
)
from operating_models.formats.assessment_output.report_sso import Report, to_number

_POINTS = re.compile(r"(?:SSB|annF|Fstd|TotYield|Dead_Catch|Ret_Catch)_(?:MSY|Btgt|SPR|SPRtgt|[Uu]nfished|Virgin)")
_MOST_RESCALING = 1.25
"""Of a fleet's weights to its catch. More would hide a fault in the reading."""
_YOUNG_COHORTS = 6


def read_stock_synthesis(text: str, draws: np.ndarray | None) -> AssessmentOutput:
    """`draws` are the MCMC's numbers at age in the year after the last."""
    return _Model(Report(text)).output(draws)


class _Model:
    def __init__(self, report: Report) -> None:
        self.report, self.notes, self.program = report, list[Message](), f"Stock Synthesis {report.version}"
        self.series = report.table("TIME_SERIES", "area +yr +era").query("era == 'TIME'")
        self.years = np.unique(self.series["yr"]).astype(int)
        self.numbers = self._at_start_of_seasons(report.table("NUMBERS_AT_AGE", "area +bio_pattern"))
        self.columns = [name for name in self.numbers if name.isdecimal()]
        self.schedules = dict(
            iter(report.table("AGE_SELEX", "factor +fleet", r"\S+ +(?:\d+|NA) +\d").groupby("factor"))
        )
        durations = np.array(report.after("Season_Durations:?") or ["1"], float)
        self.season_starts = np.cumsum(durations) - durations
        self.start = self.summed(self.numbers.query("seas == 1"))
        self.start[:, 0] = self.total("recruit_0")
        caught = report.table("CATCH_AT_AGE", "area +fleet").query("era == 'TIME'")
        self.caught = caught.query("type == 'dead'") if "type" in caught else caught
        self.f, self.m = self._rates()

    def _at_start_of_seasons(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["beg/mid"] == "B") & table["era"].isin(["TIME", "FORE"])]

    def total(self, column: str) -> np.ndarray:
        return np.asarray(self.series.groupby("yr")[column].sum(), float)

    def summed(self, rows: pd.DataFrame, times: np.ndarray | float = 1.0, later: int = 0) -> np.ndarray:
        """By year and age."""
        totals = (rows[self.columns] * times).groupby(rows["yr"]).sum()
        return np.array(totals.reindex(self.years + later, fill_value=0.0), float)

    def schedule(self, factor: str, rows: pd.DataFrame, fleet: int | None = None) -> np.ndarray:
        """For each of some rows, a schedule at age of its morph and season, as it last stood."""
        if factor not in self.schedules:
            raise InputError(f"AGE_SELEX has no rows {factor}. It may be written with too little detail.")
        known, keys = self.schedules[factor], ["morph"] if fleet is None else ["morph", "seas"]
        known = (known if fleet is None else known[known["fleet"] == fleet]).drop_duplicates([*keys, "yr"], keep="last")
        wanted = rows[[*keys, "yr"]].astype(int).assign(row=np.arange(len(rows))).sort_values("yr")
        known = known.astype(dict.fromkeys([*keys, "yr"], int)).sort_values("yr")[[*keys, "yr", *self.columns]]
        return np.nan_to_num(
            np.asarray(pd.merge_asof(wanted, known, on="yr", by=keys).sort_values("row")[self.columns], float)
        )

    def _rates(self) -> tuple[np.ndarray, np.ndarray]:
        caught, following = self.summed(self.caught), self.summed(self.numbers.query("seas == 1"), later=1)
        f, m = matched_rates(self.start, caught, alive_at_end(self.start, caught, following))
        if not following[-1].any():  # with no forecast, the last year keeps the M of the year before
            m[-1], f[-1] = m[-2], 0.0
            for _ in range(200):
                f[-1] = ratio(caught[-1] * (z := f[-1] + m[-1]), self.start[-1] * -np.expm1(-z))
        return f, m

    def per_fish(self, rows: pd.DataFrame, times: np.ndarray | float, season: int) -> np.ndarray:
        """Some rows of one season's numbers, for each fish that the collapsed stock then has."""
        alive = numbers_at(self.season_starts[season - 1], self.start, self.f + self.m)
        return ratio(self.summed(rows, times), alive)

    def output(self, draws: np.ndarray | None) -> AssessmentOutput:
        report, numbers = self.report, self.numbers
        season = int(self.series.dropna(subset="spawnbio")["seas"].iloc[0])
        spawners = numbers.query("seas == @season and sex == 1")
        month = report.number("Spawn_month:", 1 + 12 * self.season_starts[season - 1])
        output, stock_weight = self.per_fish(spawners, self.schedule("Fecund", spawners), season), self._stock_weight()
        sizes = {
            "seasons": numbers["seas"].nunique(),
            "sexes": numbers["sex"].nunique(),
            "areas": numbers["area"].nunique(),
        }
        self.notes += [note("collapsed", **sizes)] * (max(sizes.values()) > 1)
        self.notes += [note("female_ssb")] * (sizes["sexes"] > 1)
        if not 0.2 < ratio(output, stock_weight)[-1, -1] < 3:
            self.notes.append(note("spawning_output", "warning"))
        if draws is not None and draws.shape[1] != len(self.columns):
            raise InputError(f"its draws have {draws.shape[1]} ages, and the assessment has {len(self.columns)}.")
        sd = report.number(r"\d+ SR_sigmaR", np.nan)
        return AssessmentOutput(
            program=self.program,
            years=self.years,
            ages=np.array(self.columns).astype(int),
            numbers=self.start,
            natural_mortality=self.m,
            fleets=list(self._fleets()),
            stock_weight=stock_weight,
            spawning_output=output,
            spawning_time=min(max((month - 1) / 12, 0.0), 1.0),
            own_ssb=self.total("spawnbio"),
            own_catch=sum(self.total(name) for name in self.series if name.startswith("dead(b):_")) + np.zeros(1),
            indices=list(self._indices(output)),
            curve=self._curve(),
            parameters=self._lengths() | ({"recruitment_sd": sd} if sd > 0 else {}),
            uncertainty=self._uncertainty(draws),
            points={
                label: value for label, (value, _) in report.derived.items() if _POINTS.fullmatch(label) and value > 0
            },
            unconverged=self._why_unconverged(),
            notes=self.notes,
        )

    def _why_unconverged(self) -> str:
        """A run without a Hessian says so on that line, which is no fault."""
        hessian = " ".join(self.report.after("Hessian:")[:2]).lower()
        if re.search(r"nan|#ind|not pos", hessian):
            return "the Hessian is not positive definite"
        return judged_gradient(self.report.number("Convergence_Level:", np.nan), self.notes)

    @cached_property
    def biology(self) -> pd.DataFrame | None:
        """Of the last year, in the first season, with a row for each morph and age."""
        table = self.report.optional(r"Biology_at_age\w*", "seas +morph")
        return None if table is None else table.query("seas == 1").rename(columns={"int_age": "age"})

    def _by_morph(self, column: str, rows: pd.DataFrame) -> np.ndarray:
        if self.biology is None:
            raise InputError("it has neither BIOMASS_AT_AGE nor Biology_at_age. It may be cut short.")
        return np.asarray(self.biology.pivot(index="morph", columns="age", values=column).loc[rows["morph"]], float)

    def _stock_weight(self) -> np.ndarray:
        """Version 3.24 gives only those of the last year, which are scaled to each year's biomass."""
        if (biomass := self.report.optional("BIOMASS_AT_AGE", "area +bio_pattern")) is not None:
            return ratio(self.summed(self._at_start_of_seasons(biomass).query("seas == 1")), self.start)
        first = self.numbers.query("seas == 1")
        biomass_at_age = self.summed(first, self._by_morph("wt_beg", first))
        own = np.asarray(self.series.query("seas == 1").groupby("yr")["bio_all"].sum())
        return ratio(biomass_at_age * ratio(own, biomass_at_age.sum(axis=1))[:, None], self.start)

    def _lengths(self) -> dict[str, np.ndarray]:
        """At mid-season in the last year, over all morphs."""
        if self.biology is None:
            return {}
        rows = self.numbers[(self.numbers["seas"] == 1) & (self.numbers["yr"] == self.years[-1])]
        mean, sd = (self._by_morph(column, rows) for column in ("len_mid", "sd_mid"))
        weights = np.asarray(rows[self.columns]) + 1e-300
        length = np.average(mean, axis=0, weights=weights)
        spread = np.sqrt(np.average(sd**2 + (mean - length) ** 2, axis=0, weights=weights))
        return {"length": length, "length_cv": spread / length} if (length * spread > 0).all() else {}

    @cached_property
    def fleet_names(self) -> dict[int, str]:
        listed = self.report.after("[Ff]leet_names:?")
        table = re.search(r"\nFleet fleet_type.*((?:\n\d.*)+)", self.report.text)
        return dict(enumerate([row.split()[-1] for row in table[1].strip().splitlines()] if table else listed, 1))

    def _fleets(self) -> Iterator[FleetOutput]:
        everyone, fates = self.summed(self.caught), self.report.optional("DISCARD_AT_AGE", "area +fleet")
        for fleet in (int(name.rpartition("_")[2]) for name in self.series if name.startswith("dead(b):_")):
            dead_weight, kept_weight, dead_count, kept_count = (
                self.total(f"{fate}({unit}):_{fleet}") for unit in "bn" for fate in ("dead", "retain")
            )
            if not dead_weight.any():
                continue
            rows = self.caught[self.caught["fleet"] == fleet]
            dead, name = self.summed(rows), self.fleet_names.get(fleet, f"fleet{fleet}")
            if (lacking := self.years[(dead_weight > 0) & ~dead.any(axis=1)]).size:
                raise InputError(f'CATCH_AT_AGE has no catch of "{name}" in {lacking[0]}. It may be cut short.')
            weight = ratio(self.summed(rows, self.schedule("bodywt", rows, fleet)), dead, np.nan)
            pattern, mortality = self._discarding(fleet, fates, dead)
            has_discards = kept_weight < dead_weight * (1 - 1e-5)
            self.notes += [note("flat_retention", "warning", name=name)] * bool(
                has_discards.any() and kept_weight.any() and (pattern == 1).all()
            )
            share = shifted_shares(pattern, dead, np.where(has_discards, ratio(kept_count, dead_count, 1.0), 1.0))
            at_age = dead * np.nan_to_num(weight)
            scales = [
                ratio(own, (at_age * part).sum(axis=1), 1.0)
                for own, part in ((kept_weight, share), (dead_weight - kept_weight, 1 - share))
            ]
            if not 1 / _MOST_RESCALING < dead_weight.sum() / at_age.sum() < _MOST_RESCALING:
                scales = [np.ones(len(dead))] * 2
            elif abs(moved := dead_weight.sum() / at_age.sum() - 1) > 0.01:
                self.notes.append(note("rescaled", name=name, per_cent=round(100 * moved, 1)))
            landed, discarded = (weight * scale[:, None] for scale in scales)
            yield FleetOutput(name, self.f * ratio(dead, everyone), landed, share, discarded, mortality)

    def _discarding(self, fleet: int, fates: pd.DataFrame | None, dead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of the dead fish that is landed, and the discard mortality: by year if the file has that."""
        if fates is not None and "type" in fates and len(own := fates.query("fleet == @fleet and era == 'TIME'")):
            aboard, kept = (self.summed(own[own["type"] == kind]) for kind in ("sel", "ret"))
        elif all(factor in self.schedules for factor in ("sel_nums", "sel*ret_nums", "dead_nums")):
            aboard, kept, dead = (
                np.asarray(
                    self.schedules[factor].query("fleet == @fleet", local_dict={"fleet": fleet})[self.columns].sum()
                )
                for factor in ("sel_nums", "sel*ret_nums", "dead_nums")
            )
        else:
            aboard = kept = dead
        released = np.where(aboard - kept > 1e-3 * aboard, aboard - kept, 0.0)
        usual = ratio(((dead - kept) * (released > 0)).sum(), released.sum(), 1.0)
        return ratio(kept, dead, 1.0), ratio(dead - kept, released, usual).clip(0, 1)

    def _indices(self, output: np.ndarray) -> Iterator[IndexOutput]:
        """One that is taken in several seasons becomes an index for each."""
        values, summary = (self.report.optional(name, "fleet +") for name in ("INDEX_2", "INDEX_1"))
        if values is None or summary is None:
            return
        units, values = dict(zip(summary["fleet"], summary["num=0/bio=1"], strict=True)), values.query("use > 0")
        for (fleet, season), seen in values.groupby(["fleet", "seas"]):
            several = values.loc[values["fleet"] == fleet, "seas"].nunique() > 1
            name = str(seen["fleet_name"].iloc[0]) + f"_season{season}" * several
            observed, predicted = (by_year(seen["yr"], seen[column]) for column in ("obs", "exp"))
            time = float(seen[next(one for one in ("time", "yr.s", "yr.frac") if one in seen)].iloc[-1] % 1)
            rows = self.numbers[self.numbers["seas"] == season]
            rows = rows[rows["area"] == seen["area"].iloc[0]] if "area" in seen else rows
            if units.get(fleet) == 30 or self._follows_ssb(predicted):
                yield IndexOutput(name, observed, 1.0, 0.0, output, predicted)
            elif units.get(fleet) in (0, 1):
                selected, weighed = self._selected(rows, fleet)
                selectivity = self.per_fish(rows, selected, season)
                weight = ratio(self.per_fish(rows, selected * weighed, season), selectivity)
                yield IndexOutput(name, observed, selectivity, time, weight if units[fleet] else None, predicted)
            elif units.get(fleet) == 33:
                yield IndexOutput(name, observed, np.eye(len(self.columns))[0], 0.0, None, predicted)
            else:
                self.notes.append(note("index_left_out", name=name))

    def _follows_ssb(self, predicted: dict[int, float]) -> bool:
        """Version 3.24 does not say which indices are of SSB."""
        ratios = (pd.Series(predicted, dtype=float) / pd.Series(self.total("spawnbio"), self.years)).dropna()
        return len(ratios) > 2 and bool(ratios.std() < 1e-5 * ratios.mean())

    def _selected(self, rows: pd.DataFrame, fleet: int) -> tuple[np.ndarray, np.ndarray]:
        """Selectivity and weight at age. Version 3.24 gives a survey's only by length, or for the last year."""
        if (selected := self.schedule("Asel2", rows, fleet)).any():
            return selected, self.schedule("bodywt", rows, fleet)
        by_length = self.report.table("LEN_SELEX", "factor +fleet", r"\S+ +\d+ +\d")
        by_length = by_length[(by_length["factor"] == "Lsel") & (by_length["fleet"] == fleet)].groupby("sex").last()
        bins = [name for name in by_length if to_number(name) > 0]
        mean, sd = (self._by_morph(column, rows)[..., None] for column in ("len_mid", "sd_mid"))
        key = np.exp(-0.5 * ((np.array(bins, float) - mean) / sd) ** 2)
        at_length = np.asarray(by_length.loc[rows["sex"], bins], float)[:, None]
        selected = self.schedule("Asel", rows, fleet) * ratio((key * at_length).sum(axis=-1), key.sum(axis=-1))
        return selected, np.nan_to_num(self._by_morph(f"selwt:_{fleet}", rows))

    def _curve(self) -> Curve | None:
        report = self.report
        found = re.search(r"Function: *(\d+)|\n(\d+) # SR_Function", report.text)
        code = int(found[1] or found[2]) if found else 0
        r0, ssb0 = (report.derived.get(f"{name}_Virgin", (np.nan,))[0] for name in ("Recr", "SSB"))
        shape = report.number(r"\d+ SR_(?:BH_(?:flat_)?steep|Ricker(?:_beta)?)", np.nan)
        if code in (3, 6) and r0 * ssb0 * shape > 0:
            return Curve("beverton_holt", *beverton_holt_from_steepness(r0, min(shape, 0.9999), ssb0))
        if code == 2 and r0 * ssb0 * shape > 0:
            return Curve("ricker", r0 / ssb0 * np.exp(shape), shape / ssb0)
        self.notes += [note("curve_left_out", "warning", code=code)] * (code != 4)
        return None

    def _uncertainty(self, draws: np.ndarray | None) -> Uncertainty:
        def log_sd(label: str) -> float:
            value, sd = self.report.derived.get(label, (0.0, 0.0))
            return float(np.sqrt(np.log1p(ratio(np.nan_to_num(sd), value) ** 2)))

        following, ages = self.years[-1] + 1, range(len(self.columns))
        if draws is not None:
            draws = np.insert(draws[:, 1:], 0, np.nan, axis=1)
        return Uncertainty(
            next_numbers=draws,
            next_ssb_sd=log_sd(f"SSB_{following}") or log_sd(f"SSB_{following - 1}") or None,
            cohort_sd=np.array([log_sd(f"Recr_{following - age}") * (age <= _YOUNG_COHORTS) for age in ages]),
        )
