"""Turns an experiment's tables into checked parts. No stock is read or fitted here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from experiments.reading import kinds, like_and_grid
from experiments.reading.arguments import SECTIONS
from experiments.reading.cross_checks import check_names
from experiments.reading.document import Document, refuse_split_name
from experiments.reading.entries import FORMAT_VERSION, ProcedureEntry, Settings
from experiments.reading.former_defaults import with_former_defaults
from experiments.reading.models import operating_models
from experiments.reading.resolved import ResolvedExperiment
from experiments.reading.surveyed import with_surveys
from mse import limits, metrics
from mse.engine.observation import Observation
from mse.errors import InputError, suggestion
from mse.inputs.own_code import names_own, own_class, own_part
from mse.inputs.own_files import forget_loadings
from mse.inputs.validation import validated
from mse.metrics import Metric
from mse.results.description import ModelSet
from operating_models import reference_points
from operating_models.contracts import Stock
from operating_models.reference_points import ReferencePoint
from operating_models.surveys.survey import Survey
from procedures.rule import Rule

Entry = TypeVar("Entry")


def resolve(document: Document, case: str | None = None) -> ResolvedExperiment:
    forget_loadings()
    settings = _settings(document)
    surveys = _entries(document, "surveys", _of_kind(kinds.SURVEYS))
    stocks = _stocks(document, surveys)
    observation = _entries(document, "observation", lambda table, folder: validated(Observation, table, folder))
    models = operating_models(document, stocks)
    loaded = ResolvedExperiment(
        document=document,
        case=case,
        settings=settings,
        surveys=surveys,
        stocks=stocks,
        operating_models=models,
        sets={model.keys.set: ModelSet() for model in models.values()}
        | _entries(document, "sets", lambda table, _: validated(ModelSet, table)),
        observation=observation,
        reference_points=_entries(document, "reference_points", partial(_point, settings.status.limit)),
        procedures=procedures_of(document),
        metrics=_entries(document, "metrics", _of_kind(metrics.KINDS, Metric)),
    )
    check_names(loaded)
    return loaded


@contextmanager
def _placed(document: Document, *keys: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise document.fault((*keys, *getattr(error, "keys", ())), str(error)) from error.__cause__


def _settings(document: Document) -> Settings:
    version = document.tables.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise document.fault(("format_version",), "this file was written for a newer fisheries-mse. Upgrade to run it.")
    known = [*Settings.model_fields, *SECTIONS]
    for key in document.tables:
        if key not in known:
            raise document.fault((key,), f'"{key}" is not a known key. {suggestion(key, known)}')
    with _placed(document):
        top_level = {key: value for key, value in document.tables.items() if key not in SECTIONS}
        return validated(Settings, with_former_defaults(document, "", top_level), document.folder)


def _entries(document: Document, section: str, build: Callable[[dict[str, Any], Path], Entry]) -> dict[str, Entry]:
    entries = {}
    for name, table in like_and_grid.section(document, section).items():
        with _placed(document, section, name):
            refuse_split_name(section, name, table)
            entries[name] = build(with_former_defaults(document, section, table), document.folder)
    return entries


def _of_kind(known: dict[str, Any], base: type[Any] | None = None) -> Callable[[dict[str, Any], Path], Any]:
    """Reads a table of a known kind or, if there is a `base` to derive from, of a user's class."""

    def read(table: dict[str, Any], folder: Path) -> Any:
        if base and names_own(table.get("kind")):
            return own_part(table, folder, base)
        return validated(kinds.class_of(table.get("kind"), known), table, folder)

    return read


def _point(limit: str, table: dict[str, Any], folder: Path) -> ReferencePoint:
    usual = {"limit": limit} if table.get("kind") == "eqsim" else {}
    return _of_kind(reference_points.KINDS, ReferencePoint)(usual | table, folder)


def _stocks(document: Document, surveys: dict[str, Survey]) -> dict[str, Stock]:
    stocks = {}
    for member in chain(*like_and_grid.families(document, "stocks").values()):
        with member.placing(document):
            refuse_split_name("stocks", member.entry, member.table)
            table = with_former_defaults(document, "stocks", member.table)
            stock = _of_kind(kinds.STOCKS)(with_surveys(table, surveys, document.folder), document.folder)
            stocks[member.name] = stock.model_copy(update={"label": member.label(stock.label)})
    return stocks


def procedures_of(document: Document) -> dict[str, ProcedureEntry]:
    def members(name: str, table: dict[str, Any]) -> dict[str, ProcedureEntry]:
        refuse_split_name("procedures", name, table)
        kind: Any = table.get("kind")
        rule = own_class(kind, document.folder, Rule) if names_own(kind) else kinds.class_of(kind, kinds.RULES)
        return {member: ProcedureEntry.of(rule, keys) for member, keys in like_and_grid.family(name, table).items()}

    procedures: dict[str, ProcedureEntry] = {}
    for name, table in like_and_grid.section(document, "procedures").items():
        with _placed(document, "procedures", name):
            family = members(name, with_former_defaults(document, "procedures", table))
            if twice := family.keys() & procedures.keys():
                raise InputError(f'two procedures are named "{min(twice)}".')
            procedures |= family
            if len(procedures) > limits.PROCEDURES:
                raise InputError(f"an experiment has at most {limits.PROCEDURES:,} procedures.")
    return procedures
