"""Which dangers the protocol for exceptional circumstances would catch, and how often it would cry wolf."""

from dataclasses import replace
from math import isnan
from typing import Any

from mse.language import Language
from mse.pages.page import Block, Section, folded_if_long
from mse.pages.table import Cell, Table, estimate
from mse.report.findings.scores import populations
from mse.report.findings.series import weights_in
from mse.report.sections.names import Names
from mse.results.description import reference_among
from mse.results.evaluation import Evaluation

_MOST_TRIALS = 12
"""A larger set is shown as a whole, and its models only in `alarms.csv`."""


def alarms_table(evaluation: Evaluation, language: Language, set_name: str, by_model: bool) -> Table:
    names, models = Names(evaluation, language), evaluation.description.weights(set_name)
    groups = {model: {model: 1.0} for model in models} if by_model else {"": weights_in(evaluation, set_name)}
    rows: list[list[Cell | str]] = []
    for model, weights in groups.items():
        rates = evaluation.alarms_over(weights, with_any=True)
        for procedure, own in rates.groupby("procedure", sort=False):
            cells = [_cell(rate, language) for rate in own.itertuples()]
            rows.append([*[names.model(model)] * by_model, names.procedure(str(procedure)), *cells])
    headings = [*[language("alarms.trial")] * by_model, language("performance.procedure")]
    headings += [language(f"advice.check.{check}") for check in dict.fromkeys(rates["check"])]
    title, sheet = names.on_set(language("alarms.table"), set_name), names.sheet("alarms.sheet", set_name)
    return Table(title, headings, rows, language("alarms.note"), sheet, names=1 + by_model)


def _cell(rate: Any, language: Language) -> Cell:
    if isnan(rate.probability):
        return Cell("–")
    cell = estimate(rate.probability, rate.standard_error, language, share=True, most_decimals=2)
    return replace(cell, detail=f"{cell.detail} ({rate.median_year})".strip()) if rate.probability else cell


def section(evaluation: Evaluation, language: Language) -> Section:
    description, blocks = evaluation.description, list[Block]()
    if "alarm_year" not in evaluation.results or evaluation.alarms["probability"].isna().all():
        return Section("", [])
    for sets in populations(evaluation).values():
        reference = reference_among({name: description.sets[name] for name in sets})
        for name in (name for name in sets if description.procedures_in(name)):
            by_model = name != reference and len(description.weights(name)) <= _MOST_TRIALS
            blocks.append(folded_if_long(alarms_table(evaluation, language, name, by_model)))
    opening = language("alarms.opening", years=min(description.protocol.years, description.years))
    untried = [language("alarms.no_cv")] * (description.protocol.max_cv is not None)
    return Section(language("advice.sections.checks"), [opening, *untried, *blocks])
