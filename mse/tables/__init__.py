"""The one reader of users' tables, as people really save them."""

from mse.tables.at_age import read_at_age
from mse.tables.series import read_indices, read_series
from mse.tables.source import Source, find_table
from mse.tables.table import Table, read_table
from mse.tables.text import read_text

__all__ = ["Source", "Table", "find_table", "read_at_age", "read_indices", "read_series", "read_table", "read_text"]
