"""The page of a tuning, and its answer in a terminal."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from experiments.tuning.figures import frontier_figure, keys_figure, rule_figure
from experiments.tuning.result import SearchResult
from experiments.tuning.scores import Scores
from experiments.tuning.space import numbers_of
from experiments.tuning.wording import Wording
from mse.language import Language
from mse.pages.console import print_blocks
from mse.pages.page import Block, Code, Page, Section, Warnings, folded_if_long
from mse.pages.table import Cell, Table, number, verdict
from mse.report.findings.scores import Score
from mse.report.sections.metrics import meanings_table, score_cell
from mse.report.sections.names import with_unit
from mse.report.sections.performance import performance_table, scored_sets


def page(words: Wording) -> Page:
    tuning, say, names, evaluation = words.tuning, words.language, words.names, words.tuning.evaluation
    shown = (one for one in evaluation.warnings if one.key != "warnings.synthetic" and one.seriousness != "note")
    warnings = list(map(names.message, shown))
    cautions = list(dict.fromkeys([*words.cautions(), *warnings]))
    answer: list[Block] = [*words.answer(), *([Warnings(cautions)] if cautions else [])]
    figures = [figure for figure in (frontier_figure(words), keys_figure(words)) if figure]
    steps = [folded_if_long(_steps_table(words))] if tuning.confirmation.tried else []
    judge = tuning.judges[:2][-1]
    tables = [performance_table(evaluation, say, name) for name in scored_sets(evaluation)]
    others: list[Block] = [
        say("tuning.all_metrics_note", count=words.count(judge.simulations), seed=judge.seed),
        *tables,
    ]
    rule: list[Block] = [figure for figure in [rule_figure(words)] if figure]
    sections = [
        Section(say("answer.title"), [*answer, _keys_table(words), *rule, _standards_table(words)]),
        Section(say("tuning.trade_off"), figures),
        Section(say("tuning.method"), [*words.method(), *steps]),
        Section(say("tuning.all_metrics"), [*others, folded_if_long(meanings_table(evaluation, say))]),
        *([Section(say("tuning.rule"), [say("tuning.paste"), Code(words.table())])] if tuning.winner else []),
    ]
    return Page(_title(words), say, sections, f"{names.title} · {words.aim()}", names.notice)


def summary_page(words: Wording) -> Page:
    """The page as a notebook shows it: the answer and the trade-off are open, and the rule is given in Python."""
    whole, say = page(words), words.language
    answer, trade_off, method, metrics, *rule = whole.sections
    sections = [answer, replace(trade_off, blocks=trade_off.blocks[:1])]
    sections += [replace(section, folded=True) for section in (method, metrics)]
    code = Code(f"experiment.varied(procedures={{{words.tuning.name!r}: tuning.procedure}})")
    sections += [replace(section, blocks=[say("tuning.vary"), code]) for section in rule]
    return replace(whole, sections=sections)


def print_tuning(tuning: SearchResult, language: Language) -> None:
    """The answer comes last, so that it stays in view."""
    words = Wording(tuning, language)
    notice = [words.names.notice] if words.names.notice else []
    opening = Section(_title(words), [words.aim(), *words.method(), _keys_table(words), _standards_table(words)])
    answer = Section(language("answer.title"), [*words.answer(), Warnings([*words.cautions(), *notice])])
    print_blocks([opening, answer], language)


def _title(words: Wording) -> str:
    return words.language("tuning.title", procedure=words.names.procedure(words.tuning.search.space.procedure))


def _exact(value: float | None, words: Wording) -> Cell:
    return Cell("–") if value is None else Cell(words.names.exact(value), value)


def _keys_table(words: Wording) -> Table:
    say, space = words.language, words.tuning.search.space
    own, tuned = numbers_of(space.entry), words.tuning.values
    rows: list[list[Cell | str]] = [
        [key.name, *(_exact(value, words) for value in (key.low, key.high, own.get(key.name), tuned[key.name]))]
        for key in space.keys
    ]
    headings = [say(f"tuning.{word}") for word in ("key", "lowest", "highest", "as_written")]
    return Table(say("tuning.keys"), [*headings, words.chosen], rows)


def _cell(scores: Scores, at: int, words: Wording) -> Cell:
    fields = {name: values[0, at].item() for name, values in scores._asdict().items()}
    score: Score = SimpleNamespace(metric=words.tuning.judges[0].criteria[at].metric, **fields)
    return score_cell(score, words.names)


def _standards_table(words: Wording) -> Table:
    """The chosen candidate before every judge, and the procedure as written before the last."""
    tuning, say, names = words.tuning, words.language, words.names
    columns = [*tuning.chosen_scores, tuning.written_scores[-1]]
    stages = [say("tuning.in_search"), *(say("tuning.fresh_seed", seed=judge.seed) for judge in tuning.judges[1:])]
    rows: list[list[Cell | str]] = [
        [
            names.on_set(with_unit(names.metric(criterion.metric), words.unit(criterion)), criterion.set),
            Cell(words.standard(columns[-1], at) or "–"),
            *(_cell(scores, at, words) for scores in columns),
        ]
        for at, criterion in enumerate(tuning.judges[0].criteria)
    ]
    headings = [
        say("metrics.metric"),
        say("metrics.standard"),
        *(f"{words.chosen}\n{stage}" for stage in stages),
        f"{say('tuning.as_written')}\n{stages[-1]}",
    ]
    close = [say("performance.close")] if any(scores.close_call.any() for scores in columns) else []
    return Table(say("tuning.standards"), headings, rows, " ".join([say("performance.errors"), *close]))


def _steps_table(words: Wording) -> Table:
    """The candidates that were tried afresh, from the search's best down to the one chosen."""
    tuning, say, search, confirmation = words.tuning, words.language, words.tuning.search, words.tuning.confirmation
    order = list(np.argsort(-search.goal.merit(search.scores.objective[confirmation.tried]), kind="stable"))
    doubtful = np.any([scores.missed | scores.close_call for scores in confirmation.scores], axis=0)
    last = order.index(confirmation.tried.index(tuning.chosen)) + 1 if tuning.outcome == "confirmed" else None
    rows: list[list[Cell | str]] = [
        [
            *(_exact(value, words) for value in search.candidates[confirmation.tried[at]]),
            number(search.scores.objective[confirmation.tried[at]], say),
            number(confirmation.objective[at], say),
            verdict(
                "pass" if confirmation.passes[at] else "fail", confirmation.passes[at] > confirmation.holds[at], say
            ),
            "; ".join(words.criterion(tuning.judges[0].criteria[one]) for one in np.flatnonzero(doubtful[at])) or "–",
        ]
        for at in order[:last]
    ]
    objective = words.names.metric(search.goal.objective.metric)
    headings = [
        *(key.name for key in search.space.keys),
        *(f"{objective}\n{say(f'tuning.{stage}')}" for stage in ("in_search", "fresh_seeds")),
        say("tuning.fresh_verdict"),
        say("tuning.stopped_by"),
    ]
    return Table(say("tuning.steps"), headings, rows, names=len(search.space.keys))
