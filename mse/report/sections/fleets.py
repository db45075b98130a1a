"""Who lands what, and how much is discarded."""

import numpy as np

from mse.language import Language
from mse.metrics import Mean
from mse.pages.page import Block, Section, folded_if_long
from mse.pages.table import Cell, Table, estimate, number
from mse.report.findings.scores import featured
from mse.report.findings.series import weights_in
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation


def fleets_table(evaluation: Evaluation, language: Language, set_name: str) -> Table | None:
    """None unless every model of the set has fleets. A fleet that some lack is left out."""
    names, weights = Names(evaluation, language), weights_in(evaluation, set_name)
    own = [evaluation.description.operating_models[model].fleets for model in weights]
    if not all(own) or not (procedures := featured(evaluation, set_name)):
        return None
    fleets = [name for name in own[0] if all(name in one for one in own)]
    outcomes = [evaluation.outcome(model, procedures) for model in weights]

    def cells(series: str) -> list[Cell]:
        found = Mean.model_validate({"of": repr(series)}).estimate(outcomes, [*weights.values()])
        return [estimate(*pair, language) for pair in zip(found.value, found.standard_error, strict=True)]

    groups = {language("fleets.all"): ""} | {name: f"_{name}" for name in fleets if len(own[0]) > 1}
    columns = {
        label: [cells(f"{series}{suffix}") for series in ("landings", "dead_discards")]
        for label, suffix in groups.items()
    }
    rows: list[list[Cell | str]] = []
    for at, procedure in enumerate(procedures):
        for label, (landed, discarded) in columns.items():
            removed = (landed[at].value or 0.0) + (discarded[at].value or 0.0)
            share = number(100 * (discarded[at].value or 0.0) / removed if removed else np.nan, language, 0)
            rows.append([names.procedure(procedure), label, landed[at], discarded[at], share])
    headings = [language("performance.procedure"), language("fleets.fleet")]
    headings += [with_unit(language(f"fleets.{key}"), names.unit("catch")) for key in ("landings", "dead_discards")]
    mix = {name: float(np.dot([*weights.values()], [one[name] for one in own])) for name in fleets}
    listed = "; ".join(f"{name} {language.number(share, 2)}" for name, share in mix.items() if share)
    note = language("fleets.mix", mix=listed) if len(mix) > 1 else ""
    title, sheet = names.on_set(language("fleets.table"), set_name), names.sheet("fleets.title", set_name)
    return Table(title, [*headings, language("fleets.share")], rows, note, sheet, names=2)


def section(evaluation: Evaluation, language: Language) -> Section:
    tables = (fleets_table(evaluation, language, name) for name in evaluation.description.sets)
    blocks: list[Block] = [folded_if_long(table, 30 if not at else 0) for at, table in enumerate(filter(None, tables))]
    return Section(language("fleets.title"), [language("fleets.opening"), *blocks] if blocks else [])
