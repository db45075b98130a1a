"""What could change the answer, ranked by how directly it could reverse a verdict."""

from collections.abc import Iterable

import numpy as np

from mse.language import Message, catalogue
from mse.metrics.forecasts import TAIL
from mse.report.findings.factors import failures, trials
from mse.report.findings.scores import populations, verdicts_in
from mse.report.findings.weights import reversible, reweighting
from mse.report.sections.answer import caveats_of
from mse.report.sections.merging import merged
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

_MOST_NAMED, _MOST_TRIALS = 3, 5


def doubts(population: str, names: Names) -> list[str]:
    """First a rule that is seen to fail, then doubts of the models themselves, and last what was left untested."""
    evaluation, say = names.evaluation, names.language
    verdicts, found = verdicts_in(evaluation, population), trials(evaluation, population)
    passing = [name for name, (verdict, _) in verdicts.items() if verdict == "pass"]
    failing: dict[tuple[str, ...], list[str]] = {}
    for name in passing:
        if failed := tuple(trial for trial, scores in found.items() if failures(scores, name)):
            failing.setdefault((*_failed_alone(name, population, evaluation), *failed), []).append(name)

    def listed(procedures: Iterable[str]) -> str:
        return names.listed(say("names.quoted", text=names.procedure(one)) for one in procedures)

    said = [
        say(
            f"summary.fragile{'_each' * (len(failed) > 1)}",
            procedures=listed(some),
            trials=names.listed(map(names.model, failed), _MOST_TRIALS),
        )
        for failed, some in list(failing.items())[:_MOST_NAMED]
    ]
    caveats = caveats_of(evaluation, population)
    said += _plainly(filter(_is_of_the_premises, caveats), names)
    if _all_lower(ranks := _ranks(evaluation, population)):
        said.append(say("summary.all_lower", total=len(ranks)))
    if changed := reversible(evaluation, population):
        said.append(say("summary.weights", procedures=listed(changed)))
    if close := [name for name, (_, close_call) in verdicts.items() if close_call]:
        said.append(say("summary.close", procedures=listed(close)))
    rest = [one for one in caveats if not _is_of_the_premises(one)]
    said += _plainly([one for one in rest if one.key != "hindcast.none"], names)
    return said + [say("summary.no_hindcast")] * any(one.key == "hindcast.none" for one in rest)


def _plainly(caveats: Iterable[Message], names: Names) -> list[str]:
    """The answer in full tells the analyst what to change. Here a caveat has a manager's words, if any are written."""

    def plain(caveat: Message) -> Message:
        inner = caveat.values["warning"] if caveat.key == "fits.warning" else caveat
        topics = (f"in_words.doubt.{inner.key.rsplit('.', cut)[0]}" for cut in range(2))
        key = next((one for one in topics if one in catalogue(names.language.code)), None)
        said = {name: value for name, value in inner.values.items() if name in ("procedures", "count", "total")}
        return Message(key, said) if key else caveat

    return merged(map(plain, caveats), names)


def reassurances(population: str, names: Names) -> list[str]:
    """The tests that were made and raised no doubt."""
    evaluation, say, said = names.evaluation, names.language, []
    found = trials(evaluation, population)
    robust = [
        name
        for name, (verdict, _) in verdicts_in(evaluation, population).items()
        if verdict == "pass"
        and all({one.verdict for key, one in scores.items() if key[0] == name} == {"pass"} for scores in found.values())
    ]
    if found and robust:
        procedures, cases = map(names.procedure, robust), map(names.model, found)
        said.append(
            say("summary.robust", procedures=names.listed(procedures), trials=names.listed(cases, _MOST_TRIALS))
        )
    ranks = _ranks(evaluation, population)
    if len(ranks) and not _all_lower(ranks):
        said.append(say("summary.foreseen", total=len(ranks), inside=((ranks >= TAIL) & (ranks <= 1 - TAIL)).sum()))
    return said


def _ranks(evaluation: Evaluation, population: str) -> np.ndarray:
    """Of the real values in a hindcast that has no caveat of its own."""
    hindcast, lead = evaluation.hindcast, populations(evaluation)[population][0]
    return hindcast.rows_of(lead)["rank"].to_numpy() if hindcast and not hindcast.caveats(lead) else np.empty(0)


def _all_lower(ranks: np.ndarray) -> bool:
    return len(ranks) >= 4 and bool((ranks < 0.5).all())


def _failed_alone(procedure: str, population: str, evaluation: Evaluation) -> list[str]:
    """The leading set's own models that it fails. They come before the trials, which may only inherit the failure."""
    found = reweighting(evaluation, populations(evaluation)[population][0])
    alone = found.alone if found else {}
    models = evaluation.description.operating_models
    return [name for name, verdicts in alone.items() if name in models and verdicts.get(procedure) == "fail"][:1]


def _is_of_the_premises(caveat: Message) -> bool:
    return caveat.key.startswith(
        ("warnings.revised", "fits.", "models.", "reading.", "hindcast.missed", "hindcast.unskilled")
    )
