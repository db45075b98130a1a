"""`advise`: this year's TAC from the real index, by an adopted folder or by an experiment."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from math import inf, isclose
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from experiments.advice import editions
from experiments.advice.adopted import Adopted, reference_set
from experiments.advice.adoption import adopted_folder, fingerprint, open_adoption, rule_in, used_outside
from experiments.advice.deciding import decide
from experiments.advice.drift import drift_from_run
from experiments.advice.editions import Edition
from experiments.advice.from_tows import FromTows
from experiments.advice.further import RealFurther, latest_year, read_at_age
from experiments.advice.real_data import Fishery, RealData, read_fishery, read_real_indices, source_of
from experiments.advice.real_lengths import read_lengths
from experiments.advice.replay import Replay
from experiments.advice.yearly_advice import YearlyAdvice
from experiments.experiment import AnyExperiment, load
from experiments.hindcasting.store import with_hindcast
from experiments.reading.resolved import ResolvedExperiment
from experiments.record.keeping import basis_of, stamp, with_rule
from experiments.record.record import FOLDER as INPUTS
from experiments.record.snapshot import now
from experiments.running.monitoring import low_level
from experiments.study import Study, require_closed_loop
from mse import limits
from mse.engine.compilation_cache import use_compilation_cache
from mse.engine.lengths import LENGTH_DATA
from mse.errors import InputError
from mse.inputs.reads import Reads
from mse.inputs.validation import whole_number
from mse.language import Language, Message
from mse.output import Outputs, safe_name, writing_to
from mse.results.dataset import package_versions
from mse.tables import Source, read_table
from mse.tables.source import saved_rows

File: TypeAlias = str | PathLike[str]


def advise(
    experiment: AnyExperiment,
    procedure: str,
    index: RealData | None = None,
    out: File | None = None,
    *,
    at_age: File | None = None,
    lengths: RealData | None = None,
    tows: RealData | None = None,
    tow_catches: RealData | None = None,
    column: str | Mapping[str, str] | None = None,
    leave_out: Collection[int] = (),
    year: int | None = None,
    first_year: int | None = None,
    last_tac: float | None = None,
    fishery: RealData | None = None,
    weights: RealData | None = None,
    regions: RealData | None = None,
    low_index: float | None = None,
    set_name: str | None = None,
    language: str = "en",
    record: bool = True,
) -> YearlyAdvice:
    """Apply a procedure to the real `index`, and check for exceptional circumstances.

    `experiment` may be an adopted folder, which keeps each advice and remembers it, unless `record` is false.
    Otherwise the page is written, and fits are kept and reused, only if `out` names a folder. The other arguments are
    the options of `mse advise`; `column` is a heading, or headings by index. `index`, `fishery`, `lengths`,
    `weights` and `regions` are each a path, or a pandas or xarray object. `at_age` is the data of an assessment, for a
    procedure that reads numbers at age. `index` may be left out then, for a rule that reads none, and where the
    experiment makes the index from tows, to which `tows` and `tow_catches` add this year's.
    """
    words, folder, frozen = Language(language), None if out is None else Path(out), adopted_folder(experiment)
    loaded = None if frozen else load(experiment)
    if loaded:
        require_closed_loop(loaded)
        set_name = reference_set(loaded, procedure, set_name)
    if index is not None and tows is not None:
        raise InputError("Give the index with --index, or its tows with --tows, and not both.")
    data = {
        "index": index,
        "lengths": lengths,
        "tows": tows,
        "catches": tow_catches,
        "fishery": fishery,
        "weights": weights,
        "regions": regions,
    }
    sources = {
        role: source_of(one, role, "indices" if role == "index" else role)
        for role, one in data.items()
        if one is not None
    }
    table = read_table(sources["index"]) if "index" in sources else None
    real = read_fishery(sources["fishery"]) if "fishery" in sources else Fishery()
    _refuse_impossible({"--last-tac": last_tac, "--low-index": low_index})
    if folder:
        Outputs(folder).check()
    use_compilation_cache()
    if frozen:
        footing = _of_adoption(frozen, procedure, first_year, low_index, set_name, words)
    else:
        assert loaded and set_name
        footing = _of_experiment(loaded, procedure, first_year, set_name, folder, words)
    adopted, home = footing.adopted, frozen or folder
    further: dict[str, pd.DataFrame] = {}
    if at_age is not None:
        further, totals = read_at_age(Path(at_age), adopted.tested.further)
        sources |= {name: source_of(one.rename_axis("year").reset_index(), name, name) for name, one in further.items()}
        table = table or read_table(sources.setdefault("index", source_of(totals, "index", "indices")))
    if lengths is not None:
        further |= read_lengths(sources["lengths"], adopted.tested.further)
    new = {role: one for role, one in sources.items() if role in ("tows", "catches")}
    towed = None if table and not new else FromTows.of(loaded or load(Path(str(frozen), INPUTS)), adopted, new)
    if towed:
        table = read_table(sources.setdefault("index", source_of(towed.table, "index", "indices")))
    if not sources:
        raise InputError("Give the real data that the procedure reads, with --index, --at-age, --lengths or --fishery.")
    if not table and (needed := [*adopted.tested.reads, *filter(None, [adopted.description.protocol.index])]):
        raise InputError(f'This procedure needs the index "{needed[0]}". Give it with --index.')
    with writing_to(frozen if record else None):
        earlier = editions.editions_in(home, footing.place, verify=bool(frozen)) if home else []
        remembered = editions.remembered_indices(earlier) if frozen else None
        indices = read_real_indices(table, adopted, column, leave_out, remembered) if table else {}
        adopted = adopted.in_units_of({name: one.values for name, one in indices.items()})
        series = [one.values for one in indices.values()] or [real.catch or real.tac]
        first_year, year = _years(adopted, series, footing.first_year, _with_further(adopted, further, year))
        real = _with_tac(
            real, {} if last_tac is None else {year - 1: float(last_tac)}, "--last-tac", "the --fishery table"
        )
        real = _with_tac(real, footing.last_tac, "The adoption", "this advice")
        given, advised = editions.remembered_fishery(earlier if frozen else [], year)
        stated = given.tac | real.tac
        replay = Replay(
            adopted, indices, Fishery(advised | stated, given.catch | real.catch), first_year, year, further=further
        )
        with Reads().watching() as reads:
            advice = decide(replay, low_index, sources.get("weights"), sources.get("regions"))
        if frozen and (outside := used_outside(frozen, adopted, reads.checksums)):
            advice.notes.append(Message("adoption.outside", {"files": outside}, "grave"))
        options = {
            role: _digest(sources[role]) for role in ("weights", "regions", "lengths", *further) if role in sources
        }
        edition = Edition.of(replay, [*stated], options | {"low_index": low_index, **footing.rests_on}, earlier)
        notes = [*footing.notes, *(towed.notes if towed else ()), *advice.notes, *edition.against(earlier)]
        notes += editions.moved_levels(advice, earlier) if frozen else []
        notes = [replace(one, seriousness="grave") if frozen and one.key.endswith(".revised") else one for one in notes]
        advice = replace(advice, language=words, notes=notes, origin=[*_origin(sources), *footing.origin])
        if home and record:
            with Outputs(home) as files:
                advice = replace(advice, page=editions.keep_edition(edition, advice, sources, files, footing.place))
    return _with_page(advice, folder, footing.basis) if folder else advice


@dataclass(frozen=True)
class _Footing:
    """What differs between advice from an adopted folder and from an experiment."""

    adopted: Adopted
    first_year: int | None
    notes: list[Message]
    origin: list[Message]
    place: str
    """Of its editions."""
    last_tac: dict[int, float] = field(default_factory=dict)
    basis: str = ""

    @property
    def rests_on(self) -> dict[str, str]:
        return {"experiment": self.basis} if self.basis else {}


def _of_experiment(
    experiment: ResolvedExperiment,
    procedure: str,
    first_year: int | None,
    set_name: str,
    out: Path | None,
    words: Language,
) -> _Footing:
    study = with_hindcast(Study.of(experiment, out, words, set_name=set_name), out, words)
    adopted = Adopted.simulated(study, procedure, set_name)
    runs = [*filter(None, [out]), *[experiment.default_out] * bool(experiment.document.file_name)]
    origin = [Message("advice.origin.experiment", {"name": experiment.name})]
    place = "/".join([editions.FOLDER, *map(safe_name, [set_name] * adopted.tested.is_one_of_several + [procedure])])
    notes = list(drift_from_run(adopted, runs, first_year))
    return _Footing(adopted, first_year, notes, origin, place, basis=with_rule(basis_of(study), adopted.entry))


def _of_adoption(
    folder: Path, procedure: str, first_year: int | None, low_index: float | None, set_name: str | None, words: Language
) -> _Footing:
    adoption = open_adoption(folder)
    if procedure != adoption.procedure:
        raise InputError(f'{folder} holds the adoption of "{adoption.procedure}", and not of "{procedure}".')
    adopted = rule_in(folder, procedure, adoption.tested, words)
    protocol = adopted.description.protocol
    agreed = {
        "--first-year": (first_year, adoption.first_year),
        "--set": (set_name, adoption.tested.set_name),
        "--low-index": (
            low_index,
            low_level(protocol, adopted.entry, protocol.index or [*adopted.tested.reads, ""][0]),
        ),
    }
    for option, (given, fixed) in agreed.items():
        if given not in (None, fixed):
            raise InputError(f"{option} is part of what was adopted in {folder}, and cannot be {given}. Leave it out.")
    notes = adoption.objections()
    if not adoption.proof.holds_for(adopted):
        notes.append(Message("adoption.drifted", {"version": adoption.versions["fisheries-mse"]}, "grave"))
    origin = [Message("advice.origin.adoption", {"date": adoption.date, "fingerprint": fingerprint(folder)})]
    last_tac = {} if adoption.last_tac is None else {adoption.first_year - 1: adoption.last_tac}
    return _Footing(adopted, adoption.first_year, notes, origin, editions.FOLDER, last_tac)


def _with_tac(fishery: Fishery, tacs: Mapping[int, float], teller: str, other: str) -> Fishery:
    for year, tac in tacs.items():
        if not isclose(fishery.tac.get(year, tac), tac, rel_tol=1e-9):
            raise InputError(
                f"{teller} gives {tac:g} for {year}, but {other} gives {fishery.tac[year]:g}. Correct one of them."
            )
    return replace(fishery, tac=fishery.tac | dict(tacs))


def _digest(source: Source) -> str:
    return sha256(repr(saved_rows(source)[0]).encode()).hexdigest()[:12]


def _origin(sources: Mapping[str, Source]) -> list[Message]:
    files = ", ".join(dict.fromkeys(source.label for source in sources.values()))
    return [
        Message("advice.origin.made", {"files": files, "date": now(), "version": package_versions()["fisheries-mse"]})
    ]


def _with_page(advice: YearlyAdvice, folder: Path, basis: str) -> YearlyAdvice:
    """The year's latest, under a name that does not change."""
    from experiments.advice.page import advice_page, file_name
    from mse.pages.html import write_page

    with Outputs(folder) as files:
        write_page(advice_page(advice, advice.language), path := files.path(file_name(advice, advice.language)))
        if basis:
            stamp(path, basis)
    return replace(advice, page=folder / path.name)


def _refuse_impossible(numbers: Mapping[str, float | None]) -> None:
    for option, value in numbers.items():
        if value is not None and not 0 <= value < inf:
            raise InputError(f"{option} must be a number of zero or more, not {value}.")


def _with_further(adopted: Adopted, further: RealFurther, year: int | None) -> int | None:
    """The year that the samples of the catch allow. Those of a survey may be missed, as in the simulations."""
    for name, tested in adopted.tested.further.items():
        if tested.sampled and name not in further:
            option = "them with --lengths" if name in LENGTH_DATA else "the assessment's data with --at-age"
            raise InputError(f"This procedure reads {name.replace('_', ' ')}. Give {option}.")
        if name in ("catch_at_age", *LENGTH_DATA):
            last = latest_year(further[name])
            due = last + max(tested.lag, adopted.entry.modifiers.data_lag)
            if year is not None and year > due and name == "catch_at_age":
                raise InputError(f"The catch at age ends in {last}, which allows advice only up to {due}.")
            year = year or (None if name in LENGTH_DATA and adopted.tested.reads else due)
    return year


def _years(adopted: Adopted, series: list[dict[int, float]], first: int | None, year: int | None) -> tuple[int, int]:
    """Of the first advice and of this one."""
    start, lag = adopted.tested.start, adopted.entry.modifiers.data_lag
    end = start + limits.PROJECTION_YEARS - 1
    first = start if first is None else whole_number("--first-year", first, start, end)
    if year is not None:
        return first, whole_number("--year", year, first, end)
    latest = max(max(values, default=0) for values in series)
    if not first <= latest + lag <= end:
        raise InputError(
            f"The {'index' if adopted.tested.reads else 'data'} file ends in {latest}, which gives advice for "
            f"{latest + lag}, but the procedure can advise only from {first} to {end}. Bring the file up to date, "
            "leaving a missed year's value empty."
        )
    return first, latest + lag
