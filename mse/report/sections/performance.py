"""The performance tables: verdicts, each set's values, and each model's own."""

from collections.abc import Sequence

from mse.language import Language
from mse.pages.page import Block, Section, folded_if_long
from mse.pages.table import Cell, Table, verdict
from mse.report.findings.scores import Score, model_scores, populations, scores_in, standard_of, verdicts_in
from mse.report.sections.metrics import heading, meanings_table, score_cell
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation
from mse.results.verdicts import overall_verdicts

MOST_ROWS_OPEN = 50


def verdict_table(evaluation: Evaluation, language: Language, population: str | None = None) -> Table | None:
    """Each procedure's verdict on each set that has standards, and overall. None if there are no standards.

    The default population is the first.
    """
    names = Names(evaluation, language)
    population = next(iter(populations(evaluation))) if population is None else population
    judged = [
        score for score in scores_in(evaluation, populations(evaluation)[population]) if standard_of(score).exists
    ]
    if not judged:
        return None
    sets = list(dict.fromkeys(score.set for score in judged))
    columns = [_set_verdicts(evaluation, name, language) for name in sets] if sets[1:] else []
    absent = Cell(language("performance.not_run"))
    rows: list[list[Cell | str]] = [
        [names.procedure(name), *(column.get(name, absent) for column in columns), verdict(*overall, language)]
        for name, overall in verdicts_in(evaluation, population).items()
    ]
    headings = [
        language("performance.procedure"),
        *map(names.set, sets[: len(columns)]),
        language("performance.overall"),
    ]
    title = names.of_population(language("performance.verdicts"), population)
    return Table(title, headings, rows, sheet=title)


def _set_verdicts(evaluation: Evaluation, set_name: str, language: Language) -> dict[str, Cell]:
    rows = overall_verdicts(evaluation.scores[evaluation.scores["set"] == set_name]).itertuples()
    return {row.procedure: verdict(row.verdict, bool(row.close_call), language) for row in rows}


def performance_table(evaluation: Evaluation, language: Language, set_name: str) -> Table:
    """Every metric of every procedure, weighted over a set's models."""
    names, scores = Names(evaluation, language), scores_in(evaluation, [set_name])
    rows: dict[str, list[Cell | str]] = {}
    for score in scores:
        rows.setdefault(score.procedure, [names.procedure(score.procedure)]).append(score_cell(score, names))
    title = names.on_set(language("performance.title"), set_name)
    headings = [language("performance.procedure"), *_headings(scores, names)]
    return Table(
        title, headings, [*rows.values()], _note(scores, set_name, names), names.sheet("performance.title", set_name)
    )


def _headings(scores: Sequence[Score], names: Names) -> list[str]:
    return [heading(score, names) for score in {score.metric: score for score in scores}.values()]


def _note(scores: Sequence[Score], set_name: str, names: Names) -> str:
    say, description = names.language, names.evaluation.description
    shares, key = description.weights(set_name), "factors" if description.factors(set_name) else "performance"
    groups = description.groups(set_name).items()
    weights = [f"{names.model(name)} {say.number(sum(shares[model] for model in models))}" for name, models in groups]
    sentences = {
        say(f"{key}.weights", weights="; ".join(weights)): len(weights) > 1,
        say("performance.decides_nothing"): not description.sets[set_name].decides,
        say("performance.errors"): True,
        say("performance.close"): any(score.close_call for score in scores),
        say("performance.undefined"): any(score.value != score.value for score in scores),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def model_table(evaluation: Evaluation, language: Language, set_name: str) -> Table:
    names, scores = Names(evaluation, language), model_scores(evaluation, set_name)
    description = evaluation.description
    rows: list[list[Cell | str]] = [
        [
            names.procedure(procedure),
            names.model(model),
            *(score_cell(scores[model, procedure, metric], names) for metric in description.metrics_in(set_name)),
        ]
        for procedure in description.procedures_in(set_name)
        for model in description.weights(set_name)
    ]
    headings = [language("performance.procedure"), language("performance.model"), *_headings([*scores.values()], names)]
    title = names.on_set(language("performance.by_model"), set_name)
    sheet = names.sheet("performance.by_model_sheet", set_name)
    note = language("performance.by_model_note") if evaluation.description.sets[set_name].decides else ""
    return Table(title, headings, rows, note, sheet, names=2)


def scored_sets(evaluation: Evaluation) -> list[str]:
    """Those with a procedure and a metric."""
    return list(dict.fromkeys(evaluation.scores["set"]))


def section(evaluation: Evaluation, language: Language) -> Section:
    blocks: list[Block] = []
    for set_name in scored_sets(evaluation):
        blocks.append(folded_if_long(performance_table(evaluation, language, set_name), MOST_ROWS_OPEN))
        if len(evaluation.description.weights(set_name)) > 1:
            own = model_table(evaluation, language, set_name)
            blocks.append(Section(own.title, [own], folded=True))
    if blocks:
        blocks.append(folded_if_long(meanings_table(evaluation, language)))
    return Section(language("performance.title"), blocks)
