"""Procedures that were simulated apart, side by side. Their futures are the same, so this is as if run together."""

from collections.abc import Collection, Sequence
from itertools import groupby

import pandas as pd
import xarray as xr

from mse.language import Message
from mse.results.dataset import is_projected
from mse.results.evaluation import Evaluation


def joined(
    evaluations: Sequence[Evaluation], procedures: Sequence[str], series: Collection[str] | None = None
) -> Evaluation:
    """Some procedures, in that order, from evaluations with the same weights and standards. None is scored again.

    `series` names the projected variables to keep, since copying them all is slow for a large experiment.
    """
    home = {name: evaluation for evaluation in evaluations for name in evaluation.description.procedures}
    pieces = [(evaluation, list(names)) for evaluation, names in groupby(procedures, home.__getitem__)]
    warnings: list[Message] = []
    for evaluation, _ in pieces:
        warnings += [warning for warning in evaluation.description.warnings if warning not in warnings]
    described = {name: home[name].description.procedures[name] for name in procedures}
    description = evaluations[0].description.model_copy(update={"procedures": described, "warnings": tuple(warnings)})
    results = _results(pieces, series).assign_coords(procedure=list(procedures))
    together = Evaluation(results, description, evaluations[0].hindcast)
    scores = [evaluation.scores[evaluation.scores["procedure"].isin(names)] for evaluation, names in pieces]
    rows = pd.concat([some for some in scores if len(some)] or scores)
    places = {"set": list(description.sets), "procedure": procedures}
    together.scores = rows.sort_values(
        list(places), key=lambda column: column.map({name: at for at, name in enumerate(places[column.name])})
    ).reset_index(drop=True)
    return together


def _results(pieces: Sequence[tuple[Evaluation, list[str]]], series: Collection[str] | None) -> xr.Dataset:
    first = pieces[0][0].results
    rows = [(one.results, one.results.indexes["procedure"].get_indexer(names)) for one, names in pieces]
    variables = {
        name: xr.Variable.concat([results.variables[name].isel(procedure=at) for results, at in rows], "procedure")
        for name, variable in first.data_vars.items()
        if "procedure" in variable.dims and (series is None or name in series or not is_projected(variable.dims))
    }
    return first.drop_dims("procedure").assign(variables)
