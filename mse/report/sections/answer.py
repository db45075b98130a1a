"""The answer in plain sentences: the stock's status, what passes, what fails, and what is too close to call."""

from collections.abc import Iterator, Sequence
from math import isfinite, isnan

import numpy as np

from mse.language import Language, Message, Seriousness
from mse.metrics import TimeTo
from mse.pages.page import Block, Bullets, Section, Warnings, folded_if_long, walk
from mse.pages.table import Table
from mse.report.findings.factors import failures, trials
from mse.report.findings.scores import Score, populations, scores_in, standard_of, verdicts_in, yield_metric
from mse.report.findings.series import weights_in
from mse.report.findings.settling import only_draws_settle, simulations_to_settle, untested_draws
from mse.report.findings.weights import reversible
from mse.report.sections.merging import merged
from mse.report.sections.metrics import score_cell, unit
from mse.report.sections.names import Names
from mse.report.sections.performance import MOST_ROWS_OPEN, verdict_table
from mse.report.sections.status import time_scale_sentences
from mse.results.description import TimeScales
from mse.results.evaluation import Evaluation
from mse.results.status import Status

_MOST_BULLETS = 6
_MOST_REASONS = 3


def status_sentences(evaluation: Evaluation, language: Language, population: str) -> str:
    """By the population's first set that decides."""
    names, description = Names(evaluation, language), evaluation.description
    set_name = populations(evaluation)[population][0]
    status, keys = evaluation.status_of(description.weights(set_name)), description.status
    level = f"{language.number(status.ssb)} {names.unit('ssb')}".strip()
    ssb = names.series("ssb") if names.spawners_are_biomass else language("answer.ssb")
    said = {"year": names.last_year(set_name), "ssb": ssb, "level": level}
    sentences = [language(f"answer.zone.{status.zone or 'unknown'}", **said)]
    if description.operating_models[next(iter(description.weights(set_name)))].stock in description.assumed:
        sentences.insert(0, language("summary.by_assumption"))
    chances = {
        role: {"percent": rounded_percent(chance, language), "point": names.point(point)}
        for role, point, chance in (
            ("limit", keys.limit, status.above_limit),
            ("upper", keys.upper, status.above_upper),
        )
        if not isnan(chance)
    }
    if is_status_exact(status, evaluation, set_name):
        sentences.append(language("summary.estimate_alone"))
    elif len(chances) > 1:
        each = (language(f"answer.above_{role}", **values) for role, values in chances.items())
        sentences.append(language("answer.chances", chances=names.listed(each)))
    else:
        sentences += [language("answer.chance", **values) for values in chances.values()]
    if status.falling:
        sentences.append(language("answer.falling", count=keys.trend_years))
    if description.time_scales.get(set_name, TimeScales()).rebuilding:
        sentences += time_scale_sentences(set_name, names)
    return " ".join(sentences)


def is_status_exact(status: Status, evaluation: Evaluation, set_name: str) -> bool:
    """Whether every simulation has the same last SSB and lies in one zone, so that a chance would claim too much."""
    last = np.concatenate([evaluation.history(model)[:, -1] for model in weights_in(evaluation, set_name)])
    chances = [round(one, 9) for one in (status.above_limit, status.above_upper) if not isnan(one)]
    return bool(np.ptp(last) == 0 and chances and {*chances} <= {0, 1})


def rounded_percent(chance: float, language: Language) -> str:
    """Rounding must not claim certainty, nor put a value on the 50 % that divides the zones."""
    percent = round(100 * chance, 9)  # so that a chance and its complement add up
    return language.number(percent, 1 if round(percent) in (0, 50, 100) and abs(percent - round(percent)) > 0.05 else 0)


def caveats_of(evaluation: Evaluation, population: str) -> list[Message]:
    description = evaluation.description
    elsewhere = {name for name in description.sets if description.population(name) != population}
    other_stocks = {model.stock for model in description.operating_models.values() if model.set in elsewhere}
    return [
        one
        for one in evaluation.warnings
        if one.seriousness == "caveat"
        and one.values.get("set") not in elsewhere
        and one.values.get("stock") not in other_stocks
    ]


def verdict_sentences(evaluation: Evaluation, language: Language, population: str) -> list[Block]:
    """What passes and what fails, and then the caveats that could reverse that."""
    said = [*dict.fromkeys(map(Names(evaluation, language).message, caveats_of(evaluation, population)))]
    return [*_verdicts(evaluation, language, population), *([Warnings(said)] if said else [])]


def pass_sentence(population: str, names: Names) -> str:
    """With any pass that rests on fewer sets than the others faced."""
    evaluation, verdicts = names.evaluation, verdicts_in(names.evaluation, population)
    if not any((judged := _judged(evaluation, population)).values()):
        return names.language("answer.no_standards" if verdicts else "answer.no_metrics")
    passing = [name for name in verdicts if verdicts[name][0] == "pass"]
    untested = _untested({name: judged[name] for name in passing}, [*judged.values()], names)
    return " ".join([next(_passes(passing, len(verdicts), population, names)), *untested])


def _judged(evaluation: Evaluation, population: str) -> dict[str, list[Score]]:
    judged: dict[str, list[Score]] = {name: [] for name in verdicts_in(evaluation, population)}
    for score in scores_in(evaluation, populations(evaluation)[population]):
        judged[score.procedure] += [score] if standard_of(score).exists else []
    return judged


def _verdicts(evaluation: Evaluation, language: Language, population: str) -> list[Block]:
    names, verdicts = Names(evaluation, language), verdicts_in(evaluation, population)
    if not any((judged := _judged(evaluation, population)).values()):
        return [language("answer.no_standards" if verdicts else "answer.no_metrics")]
    passing, failing, unjudged = ([name for name in verdicts if verdicts[name][0] == v] for v in ("pass", "fail", ""))
    blocks: list[Block] = [" ".join(_passes(passing, len(verdicts), population, names))]
    blocks += _listing("fail", [_failure(judged[name], names) for name in failing], language)
    close = [name for name, (_, close_call) in verdicts.items() if close_call]
    blocks += _listing("close", [_close_call(judged[name], names) for name in close], language)
    if unjudged:
        blocks.append(language("answer.unjudged", procedures=names.listed(map(names.procedure, unjudged))))
    blocks += _untested({name: judged[name] for name in passing}, [*judged.values()], names)
    return [*blocks, *_in_trials(passing, population, names)]


def _in_trials(passing: Sequence[str], population: str, names: Names) -> list[Block]:
    say, found = names.language, trials(names.evaluation, population).items()
    failed = {name: [names.model(trial) for trial, scores in found if failures(scores, name)] for name in passing}
    items = [
        say("answer.item", procedure=names.procedure(name), reasons=names.listed(some))
        for name, some in failed.items()
        if some
    ]
    blocks = _listing("fragile", items, say)
    undefined = (
        trial for trial, scores in found if any(isnan(scores[key].value) for key in scores if key[0] in passing)
    )
    listed = names.listed(map(names.model, undefined), _MOST_REASONS + 1)
    return [*blocks, say("answer.unjudged_trials", trials=listed)] if listed else blocks


def _passes(passing: Sequence[str], total: int, population: str, names: Names) -> Iterator[str]:
    say, evaluation = names.language, names.evaluation
    listed = names.listed(map(names.procedure, passing))
    case = {1: "only", 2: "both"}.get(total, "all") if len(passing) == total else "one" if len(passing) == 1 else "some"
    if total > 1 or passing:
        yield say(f"answer.pass.{case if passing else 'none'}", count=len(passing), total=total, procedures=listed)
    else:
        yield say("answer.pass.not_the_only")
    set_name = populations(evaluation)[population][0]
    metric = yield_metric(evaluation, set_name)
    catches = [s for s in scores_in(evaluation, [set_name]) if s.metric == metric and s.procedure in passing]
    if len(catches := [score for score in catches if isfinite(score.value)]) > 1:
        best, worst = (extreme(catches, key=lambda score: score.value) for extreme in (max, min))
        if (high := _value(best, names)) != (low := _value(worst, names)):
            ends = {"best": names.procedure(best.procedure), "worst": names.procedure(worst.procedure)}
            yield say("answer.catches", metric=names.metric(best.metric), high=high, low=low, **ends)


def _value(score: Score, names: Names) -> str:
    measured_in = unit(names.evaluation.description.metrics[score.metric], names)
    return f"{score_cell(score, names).text}\u00a0{measured_in}".strip()


def _listing(subject: str, items: list[str], language: Language) -> list[Block]:
    """A long list is folded after its first few items."""
    if not items:
        return []
    blocks: list[Block] = [language(f"answer.{subject}_{'many' if items[1:] else 'one'}", count=len(items))]
    if len(items) <= _MOST_BULLETS + 1:
        return [*blocks, Bullets(items)]
    rest = Section(language("answer.others", count=len(items) - _MOST_BULLETS), [Bullets(items[_MOST_BULLETS:])], True)
    return [*blocks, Bullets(items[:_MOST_BULLETS]), rest]


def _against_standard(score: Score, key: str, names: Names) -> str:
    say, standard, cell = names.language, standard_of(score), score_cell(score, names)
    gap = abs(float(standard.margin(round(score.value, cell.decimals))))
    metric, sets = say("names.quoted", text=names.metric(score.metric)), populations(names.evaluation)[score.population]
    return say(
        key,
        metric=names.on_set(metric, score.set) if sets[1:] else metric,
        value=_value(score, names),
        error=f" {cell.detail}" if cell.detail else "",
        standard=names.standard(standard),
        gap=say.number(gap) if round(gap, cell.decimals) == 0 else say.number(gap, cell.decimals),
    )


def _reasons(scores: Sequence[Score], keys: Sequence[str], names: Names) -> str:
    said = [_against_standard(score, key, names) for score, key in zip(scores[:_MOST_REASONS], keys, strict=False)]
    if more := len(scores) - len(said):
        said.append(names.language("answer.more_standards", count=more))
    return "; ".join(said)


def _failure(scores: Sequence[Score], names: Names) -> str:
    failed = sorted((score for score in scores if score.verdict == "fail"), key=lambda score: score.close_call)
    keys = ["answer.short" if score.value < score.at_least else "answer.over" for score in failed]
    metrics = names.evaluation.description.metrics  # a time that is never reached misses its standard by no known gap
    keys = [
        "answer.near" if isinstance(metrics[one.metric], TimeTo) else key for one, key in zip(failed, keys, strict=True)
    ]
    procedure = names.procedure(scores[0].procedure)
    return names.language("answer.item", procedure=procedure, reasons=_reasons(failed, keys, names))


def _close_call(scores: Sequence[Score], names: Names) -> str:
    say, close = names.language, [score for score in scores if score.close_call]
    failed = [score for score in close if score.verdict == "fail"]
    needed = simulations_to_settle(names.evaluation, close)
    outlook = "unknown" if isnan(needed) else "about" if isfinite(needed) else "never"
    draws = untested_draws(names.evaluation, close)
    if only_draws_settle(names.evaluation, close):
        outlook = "draws"
    elif outlook == "about" and needed > draws:
        outlook = "about_if_draws"
    return say(
        "answer.narrow_fail" if failed else "answer.narrow_pass",
        procedure=names.procedure(scores[0].procedure),
        reasons=_reasons(failed or close, ["answer.near"] * len(close), names),
        outlook=say(f"answer.settle.{outlook}", count=say.number(needed, 0), draws=say.number(draws, 0)),
    )


def _untested(passing: dict[str, list[Score]], judged: Sequence[Sequence[Score]], names: Names) -> Iterator[str]:
    """A pass says nothing of a set on which the procedure was not run."""
    for set_name in dict.fromkeys(score.set for scores in judged for score in scores):
        if absent := [name for name, scores in passing.items() if all(score.set != set_name for score in scores)]:
            listed = names.listed(map(names.procedure, absent))
            yield names.language("answer.untested", procedures=listed, set=names.set(set_name))


def weights_sentences(evaluation: Evaluation, language: Language, population: str) -> list[str]:
    names, changed = Names(evaluation, language), reversible(evaluation, population)
    if changed is None:
        return []
    by_level = any(map(evaluation.description.factors, populations(evaluation)[population]))
    case = "many" if changed[1:] else "one" if changed else "none_by_level" if by_level else "none"
    return [language(f"answer.reversible.{case}", procedures=names.listed(map(names.procedure, changed)))]


def section(evaluation: Evaluation, language: Language) -> Section:
    """Each population has its own answer: none is averaged with another."""
    names = Names(evaluation, language)
    blocks: list[Block] = []
    for population in populations(evaluation):
        own: list[Block] = [status_sentences(evaluation, language, population)]
        own += [
            *verdict_sentences(evaluation, language, population),
            *weights_sentences(evaluation, language, population),
        ]
        if table := verdict_table(evaluation, language, population):
            own.append(folded_if_long(table, MOST_ROWS_OPEN))
        blocks += names.under(population, own)
    return Section(language("answer.title"), blocks)


def _warnings(evaluation: Evaluation, language: Language, *seriousness: Seriousness) -> list[str]:
    """The most serious first."""
    chosen = (warning for level in seriousness for warning in evaluation.warnings if warning.seriousness == level)
    return merged(chosen, Names(evaluation, language))


def warnings_section(evaluation: Evaluation, language: Language) -> Section:
    blocks: list[Block] = (
        [Warnings(warnings)] if (warnings := _warnings(evaluation, language, "grave", "warning")) else []
    )
    if notes := _warnings(evaluation, language, "note"):
        blocks.append(Section(language("answer.notes"), [Bullets(notes)], folded=True))
    return Section(language("answer.warnings"), blocks)


def as_table(answer: Section, evaluation: Evaluation, language: Language) -> Table:
    """The sentences and the warnings, for a workbook, which may be read without the page."""
    rows = []
    for block in walk(answer.blocks):
        match block:
            case str(text) | Section(title=text, folded=False):
                rows.append([text])
            case Bullets(items=items):
                rows += [[f"• {item}"] for item in items]
    rows += [
        [language("answer.warning", text=text)]
        for text in _warnings(evaluation, language, "grave", "caveat", "warning")
    ]
    return Table(answer.title, [Names(evaluation, language).subtitle], rows, sheet=language("answer.sheet"))
