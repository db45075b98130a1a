"""Which kind of stock some data call for."""

from dataclasses import replace
from pathlib import Path

from experiments.new_experiment import assessments, catch_and_indices, catch_at_age, stock_tables
from experiments.new_experiment.proposal import Proposal
from mse.errors import InputError
from mse.tables import Source, flr, read_table
from mse.tables.cells import is_number
from mse.tables.memory import InMemory, MemoryTable
from mse.tables.read_as import ReadAs
from mse.tables.source import WORKBOOK_SUFFIXES, tables_in
from operating_models.formats.assessment_data.formats import format_of
from operating_models.formats.assessment_data.lowestoft_files import is_index_file, is_lowestoft
from operating_models.formats.assessment_data.table_names import has_ages
from operating_models.formats.columns.headings import kind_of


def home_of(source: Path, read_as: ReadAs) -> tuple[Path, ReadAs]:
    """The folder that is meant by a VPA index file, or by an analysis in ICES's TAF."""
    if assessments.is_output(source):
        return source, read_as
    if (
        source.is_dir()
        and not is_lowestoft(source)
        and not _has_catch(source)
        and (found := assessments.output_among(source))
    ):
        return found, read_as
    if source.is_file() and is_index_file(source):
        return source.parent, replace(read_as, meanings={**read_as.meanings, source.name: "vpa_index"})
    if (source / "data").is_dir() and not tables_in(source) and not is_lowestoft(source):
        return source / "data", read_as
    return source, read_as


def _has_catch(folder: Path) -> bool:
    """Tables of data come before an R workspace that happens to lie among them."""
    return any(
        kind_of(one.name) in ("catch", "landings") or one.name in ("catage", "numbers") for one in tables_in(folder)
    )


def propose(source: Path | InMemory, read_as: ReadAs | None = None) -> Proposal:
    read_as = read_as or ReadAs(asks=True)
    proposal = _proposed(source, read_as)
    if proposal.keys["kind"] != "tables":  # which checks that for itself, once it has read all its tables
        read_as.refuse_unmatched()
    return proposal


def _proposed(source: Path | InMemory, read_as: ReadAs) -> Proposal:
    if isinstance(source, Path) and source.suffix.lower() == ".toml":
        raise InputError(f"{source} is an experiment already, and not data. Run it with mse run.")
    if isinstance(source, Path) and assessments.is_output(source):
        return assessments.propose(source, read_as)
    if isinstance(source, MemoryTable) or (isinstance(source, Path) and _is_one_table(Source(source, None, read_as))):
        return catch_and_indices.propose(source, [Source(source, None, read_as)])
    if format_of(source) != "tables":
        return catch_at_age.propose(source, read_as=read_as)
    if stock_tables.holds_stock_tables(source):
        return stock_tables.propose(source, read_as)
    if has_ages(tables := tables_in(source, read_as)):
        return catch_at_age.propose(source, read_as=read_as)
    if any(isinstance(table.path, MemoryTable) for table in tables) and isinstance(source, Path):
        raise InputError(
            f"{source}: FLR's export has no values at age. Give the catch and the indices as plain tables."
        )
    return catch_and_indices.propose(source, tables)


def _is_one_table(source: Source) -> bool:
    """Excel saves a table as .txt, and some people an ASAP3 file."""
    file = source.path
    if (
        not isinstance(file, Path)
        or not file.is_file()
        or file.suffix.lower() in WORKBOOK_SUFFIXES
        or flr.is_export(file)
    ):
        return False
    if file.suffix.lower() in (".csv", ".tsv"):
        return True
    try:
        table = read_table(source)
        return table.find("year") is not None and sum(not is_number(name) for name in table.columns) > 1
    except InputError:
        return False
