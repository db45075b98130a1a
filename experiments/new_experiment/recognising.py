"""Which kind of stock some data call for."""

from pathlib import Path

from experiments.new_experiment import catch_and_indices, catch_at_age, stock_tables
from experiments.new_experiment.proposal import Proposal
from mse.errors import InputError
from mse.tables import Source, read_table
from mse.tables.memory import InMemory, MemoryTable
from operating_models.formats.assessment_data.formats import format_of
from operating_models.formats.assessment_data.table_names import sources_in, table_of


def propose(source: Path | InMemory) -> Proposal:
    if isinstance(source, MemoryTable):
        return catch_and_indices.propose(source, [Source(source)])
    if isinstance(source, Path) and source.suffix.lower() == ".toml":
        raise InputError(f"{source} is an experiment already, and not data. Run it with mse run.")
    if isinstance(source, Path) and source.is_file() and _is_one_table(source):
        return catch_and_indices.propose(source, [Source(source)])
    if format_of(source) != "tables":
        return catch_at_age.propose(source)
    if stock_tables.holds_stock_tables(source):
        return stock_tables.propose(source)
    tables = sources_in(source)
    if any(table_of(table) in ("catch_at_age", "index_at_age") for table in tables):
        return catch_at_age.propose(source)
    return catch_and_indices.propose(source, tables)


def _is_one_table(file: Path) -> bool:
    """Excel saves a table as .txt, and some people an ASAP3 file."""
    if file.suffix.lower() in (".csv", ".tsv"):
        return True
    try:
        return file.suffix.lower() == ".txt" and read_table(file).find("year") is not None
    except InputError:
        return False
