"""A stock from another program's fitted assessment, checked against that program's own SSB and catch."""

from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from mse.errors import InputError, located
from mse.history import History, index_names
from mse.inputs import reads
from mse.inputs.paths import InputPath, find_path, folder_of
from mse.language import Message
from mse.results.imported import Imported, Recomputed, per_cent
from operating_models.contracts import GivenStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import array, derived, fleet_names
from operating_models.dynamics.age_structured.process_error import DecayingProcessError, RandomSurvival, runs_away
from operating_models.formats.assessment_output.output import AssessmentOutput, note
from operating_models.formats.assessment_output.recognising import KNOWN, companions, outputs_in, read_output
from operating_models.formats.reading import catch_read, index_read
from operating_models.stocks.assessment.building import arrays_of, history_of
from operating_models.stocks.assessment.uncertainty import drawn

_NOTICEABLE_GAP, _REPORTED_CATCH_GAP = 0.01, 0.25


class _Import(NamedTuple):
    history: History
    check: Imported
    notes: list[Message]
    unconverged: str
    catch_is_reported: bool


class Assessment(GivenStock):
    """The fitted output of Stock Synthesis, SAM, FLR, WHAM, ASAP3, iSCAM or MSEtool, which is known by its content."""

    assumptions = AgeAssumptions

    kind: Literal["assessment"] = "assessment"
    path: InputPath = Field(description="The file, which may be gzipped, or a folder that holds only one such.")
    object: str | None = Field(default=None, description="Which to take, of several in an R workspace or list.")
    draws: Literal[False] | InputPath = Field(
        default=False,
        description="An MCMC's posterior_vectors.sso, .BSN file or iscam_sbt_mcmc.csv. Default: one beside `path`.",
    )
    indices: Literal[False] | InputPath = Field(
        default=False,
        description="The file of an FLStock's FLIndices. Default: one beside `path` that is named like it.",
    )
    cv: float | None = Field(
        default=None,
        gt=0,
        le=2,
        description="An assumed CV of the starting numbers, in place of the file's uncertainty.",
    )
    use_unconverged: bool = Field(default=False, description="Simulate from the fit even if it has not converged.")
    largest_gap: float = Field(
        default=0.05, gt=0, description="The share by which our SSB or catch may differ from the program's in any year."
    )

    @model_validator(mode="before")
    @classmethod
    def _with_what_lies_beside(cls, keys: Any, info: ValidationInfo) -> Any:
        if not (isinstance(keys, dict) and isinstance(keys.get("path"), str | Path)):
            return keys
        try:
            path = find_path(keys["path"], folder_of(info))
        except ValueError:  # reported at its key
            return keys
        path = output_in(path).absolute()
        return companions(path) | keys | {"path": path}

    def found_keys(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("draws", "indices")}

    def _imported(self) -> _Import:
        draws, indices = (one or None for one in (self.draws, self.indices))
        checksums = tuple(reads.checksum(str(one)) for one in self.files() if isinstance(one, Path))
        return _import(self.path, self.object, draws, indices, self.cv, checksums)

    def history(self) -> History:
        found = self._imported()
        if found.unconverged and not self.use_unconverged:
            raise InputError(
                f"{self.path}: the fit did not converge, since {found.unconverged}. To simulate from it all the same, "
                "set use_unconverged = true."
            )
        for name, series in found.check.series.items():
            if _is_too_far(name, series, self.largest_gap, found.catch_is_reported):
                is_rebuilt = found.check.program.endswith("(OM)")
                advice = " In R, save Simulate(OM), which is a Hist, and give that." * is_rebuilt
                raise InputError(
                    f"{self.path}: the {'SSB' if name == 'ssb' else name} that its numbers give differs from the "
                    f"program's own by {series.gap:.1%} in {found.check.years[series.worst]}, so some part of the "
                    f"model was not imported.{advice} To go on all the same, set largest_gap above {series.gap:.2g}."
                )
        return found.history

    def imported(self) -> Imported:
        return self._imported().check

    def assumptions_by_default(self) -> dict[str, Any]:
        """The stock goes on as it was fitted."""
        history, tables = self._imported().history, dict[str, Any]()
        if history.sizes["year"] >= 5 and (history["recruitment"] > 0).all():
            tables["recruitment"] = {"kind": "as_fitted"}
        if history["process_error"].any():
            tamed = {"year_correlation": 0.0, "bias_correction": True} if _survival_runs_away(history) else {}
            tables["process_error"] = {"kind": "decay", "innovations": True, **tamed}
        return tables

    def reading(self) -> list[Message]:
        found = self._imported()
        history, place, years, ages = found.history, self.path.name, found.check.years, found.history["age"].values
        extent: dict[str, Any] = {"years": f"{years[0]}–{years[-1]}", "ages": f"{ages[0]}–{ages[-1]}"}
        read = [note("read", program=found.check.program, place=place, **extent)]
        read += [note("fleets", names=list(names))] if (names := fleet_names(history)) else []
        read.append(catch_read("the fishery", place, history["catch"].median("simulation").to_series()))
        for name, in_biomass in zip(index_names(history), array(history, "index_in_biomass"), strict=True):
            measure = Message(f"reading.measure.{'total_biomass' if in_biomass else 'numbers'}")
            read.append(index_read(name, place, history["observed_index"].sel(index=name).to_series(), measure))
        gaps = {name: series.gap for name, series in found.check.series.items() if series.gap <= _NOTICEABLE_GAP}
        return [*read, *(note(f"gap.{name}", per_cent=per_cent(gap)) for name, gap in gaps.items())]

    def data_warnings(self) -> list[Message]:
        found = self._imported()
        notes = [note("unconverged", "grave", evidence=found.unconverged)] * bool(found.unconverged)
        for name, series in found.check.series.items():
            if series.gap > _NOTICEABLE_GAP:
                is_grave = _is_too_far(name, series, 0.05, found.catch_is_reported)
                key = "reported_catch" if name == "catch" and found.catch_is_reported else name
                notes.append(note(f"gap.{key}", "grave" if is_grave else "warning", per_cent=per_cent(series.gap)))
        notes += [note("tamed", "warning")] * _survival_runs_away(found.history)
        return [*notes, *[note("unchecked", "caveat")] * (not found.check.series), *found.notes]


def output_in(path: Path) -> Path:
    """The file itself, or the only one in a folder."""
    if not path.is_dir():
        return path
    if len(found := outputs_in(path)) != 1:
        held = (
            f"several outputs: {', '.join(one.name for one in found)}. Name one" if found else f"none of these: {KNOWN}"
        )
        raise InputError(f"{path} holds {held}.")
    return found[0]


def _survival_runs_away(history: History) -> bool:
    if not history["process_error"].any():
        return False
    process = cast(RandomSurvival, DecayingProcessError(innovations=True).schedule(history)).deviations
    return runs_away(process.sd, process.year_correlation, array(history, "natural_mortality")[:, -1, -1])


def _is_too_far(name: str, series: Recomputed, largest: float, catch_is_reported: bool) -> bool:
    """A fit need not follow the reported catch in every year."""
    if name == "catch" and catch_is_reported:
        return series.usual_gap > max(largest, _REPORTED_CATCH_GAP)
    return series.gap > largest


@lru_cache(maxsize=16)
def _import(
    path: Path, name: str | None, draws: Path | None, indices: Path | None, cv: float | None, checksums: tuple[str, ...]
) -> _Import:
    """`checksums` make a file that has changed be read again."""
    output = read_output(path, name, draws, indices)
    with located(str(path)), np.errstate(all="ignore"):
        try:
            estimates = arrays_of(output)
            spread = drawn(output, estimates, cv)
            history, notes = history_of(output, estimates, spread.arrays)
            check = _check(output, derived(estimates), spread.spread, spread.own_spread)
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            raise InputError(f"its tables do not fit together ({str(error)[:120]}). It may be damaged.") from error
    return _Import(history, check, [spread.said, *output.notes, *notes], output.unconverged, output.catch_is_reported)


def _check(
    output: AssessmentOutput, ours: dict[str, np.ndarray], spread: float | None, own_spread: float | None
) -> Imported:
    own = {"ssb": output.own_ssb, "catch": output.own_catch}
    series = {name: Recomputed.of(ours[name], one) for name, one in own.items() if one is not None and (one > 0).any()}
    return Imported(
        program=output.program,
        years=output.years.tolist(),
        series=series,
        points={label: value for label, value in output.points.items() if np.isfinite(value)},
        spread=spread if spread and np.isfinite(spread) else None,
        own_spread=own_spread,
    )
