"""The user's table of real lengths: numbers by year and length, long or wide, or a mean length for each year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments.advice.further import FurtherAsTested
from experiments.advice.real_data import first_of
from mse.engine.lengths import LENGTH_DATA
from mse.errors import InputError
from mse.tables import Source, Table, read_series, read_table
from mse.tables.cells import is_number, role
from mse.tables.grid import whole_numbers
from mse.tables.table import Bounds

_LENGTH = ("length", "longueur", "taille")
_NUMBERS = ("numbers", "number", "count", "frequency", "n", "nombre", "nombres", "effectif")
_MEAN = ("mean_length", "mean length", "longueur_moyenne", "longueur moyenne")
_OTHER_UNIT = 2.5
_COUNT = Bounds(missing=True)


def read_lengths(source: Source, tested: Mapping[str, FurtherAsTested]) -> dict[str, pd.DataFrame]:
    """A class stands for the length that its label gives."""
    if not (wanted := [name for name in LENGTH_DATA if name in tested]):
        raise InputError("--lengths: this procedure reads no lengths.")
    table = read_table(source)
    if (heading := first_of(table, _MEAN)) and wanted == ["mean_length"]:
        counts, mean = None, read_series(source, heading, positive=True, missing=True, gaps=True).to_series()
    else:
        counts = _counts(table)
        mean = counts @ counts.columns.to_numpy() / counts.sum(axis=1)
    if mean.isna().all():
        raise InputError(f"{source} holds no lengths.")
    usual = tested[wanted[0]].usual_length or mean.median()
    if len(far := mean[(mean > _OTHER_UNIT * usual) | (mean < usual / _OTHER_UNIT)]):
        raise InputError(
            f"{source}: the mean length of {far.index[0]} is {far.iloc[0]:.4g}, but the procedure was tested on fish "
            f"of about {usual:.3g}, in the unit of the stock's growth and of linf. Are these in another unit?"
        )
    found = {"lengths": counts, "mean_length": mean.to_frame(0.0)}
    return {name: one for name, one in found.items() if name in wanted and one is not None}


def _counts(table: Table) -> pd.DataFrame:
    years, length, numbers = whole_numbers(table, "year"), first_of(table, _LENGTH), first_of(table, _NUMBERS)
    others = [one for one in table.columns if role(one) not in ("year", "remark")]
    if length and numbers:
        keys = pd.MultiIndex.from_arrays([years, table.numbers(length, Bounds(positive=True))])
        found = pd.Series(table.numbers(numbers, _COUNT), keys)
    elif len(others) > 2 and all(map(is_number, others)):
        keys = pd.MultiIndex.from_product([years, [table.notation.number(one) for one in others]])
        found = pd.Series(np.column_stack([table.numbers(one, _COUNT) for one in others]).ravel(), keys)
    else:
        raise InputError(
            f"{table.source.line(table.header_line)}: this procedure needs the columns year, length and numbers, or "
            f"year and a column for each length. The columns are: {', '.join(table.columns[:12])}."
        )
    if len(twice := keys[keys.duplicated()]):
        raise InputError(f"{table.source}: {twice[0][0]} has the length {twice[0][1]:g} twice. Give one sum for each.")
    counts = found.unstack().fillna(0.0).sort_index().sort_index(axis=1)
    return counts[counts.sum(axis=1) > 0]
