"""What the run assumed, and what is needed to repeat it."""

import json

from mse.language import Language
from mse.pages.page import Block, Code, Section, folded_if_long
from mse.pages.table import Cell, Table, number
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


def models_table(evaluation: Evaluation, language: Language) -> Table:
    names, description = Names(evaluation, language), evaluation.description
    rows: list[list[Cell | str]] = [
        [
            names.model(name),
            names.set(model.set),
            number(description.weights(model.set)[name], language),
            language("assumptions.synthetic", stock=names.stock(model.stock))
            if model.synthetic
            else names.stock(model.stock),
            names.settings(model.assumptions) or "–",
        ]
        for name, model in description.operating_models.items()
    ]
    headings = [
        language("performance.model"),
        *(language(f"assumptions.{key}") for key in ("set", "weight", "stock", "future")),
    ]
    return Table(
        language("assumptions.models"), headings, rows, language("assumptions.keys"), language("assumptions.sheet")
    )


def settings_table(evaluation: Evaluation, language: Language) -> Table:
    """The stocks, and the errors of observation and implementation."""
    names, rows = Names(evaluation, language), []
    for subject, table in evaluation.description.settings.items():
        title = names.word(f"assumptions.subject.{subject}", subject)
        by_name = subject in ("stocks", "observation")
        for name, settings in table.items() if by_name else [("", table)]:
            rows.append([f"{title} {name}".strip(), names.settings(settings) or "–"])
    headings = [language("assumptions.part"), language("assumptions.settings")]
    return Table(
        language("assumptions.data"), headings, rows, language("assumptions.keys"), language("assumptions.data_sheet")
    )


def own_parts_table(evaluation: Evaluation, language: Language) -> Table:
    """The classes that the user wrote, in the words of their docstrings."""
    rows: list[list[Cell | str]] = [
        [kind, meaning or "–"] for kind, meaning in evaluation.description.own_parts.items()
    ]
    headings = [language("assumptions.part"), language("metrics.meaning")]
    return Table(language("assumptions.own"), headings, rows, language("assumptions.own_note"))


def repeat_command(evaluation: Evaluation, language: Language) -> str:
    description = evaluation.description
    source = description.source_name or "experiment.toml"
    source = source if source.replace(".", "").replace("-", "").replace("_", "").isalnum() else f'"{source}"'
    command = f"mse run {source} --simulations {evaluation.results.sizes['simulation']} --seed {description.seed}"
    return command if language.code == "en" else f"{command} --language {language.code}"


def section(evaluation: Evaluation, language: Language) -> Section:
    description, settings = evaluation.description, settings_table(evaluation, language)
    versions = ", ".join(
        f"{name} {version}" for name, version in json.loads(evaluation.results.attrs["package_versions"]).items()
    )
    blocks: list[Block] = [
        folded_if_long(models_table(evaluation, language)),
        language("assumptions.cap", max_f=description.max_f),
    ]
    blocks += [own_parts_table(evaluation, language)] if description.own_parts else []
    blocks += [Section(settings.title, [settings], folded=True)] if settings.rows else []
    repeat: list[Block] = [] if description.source_name else [language("assumptions.from_python")]
    repeat += [language("assumptions.command"), Code(repeat_command(evaluation, language))]
    repeat += [language("assumptions.versions", versions=versions), language("assumptions.revised")]
    repeat += (
        [Section(language("assumptions.file"), [Code(description.source)], folded=True)] if description.source else []
    )
    return Section(language("assumptions.title"), [*blocks, Section(language("assumptions.repeat"), repeat)])
