"""A production model is also fitted under other priors, where the data leave its size or its start to them."""

from dataclasses import replace

from experiments.new_experiment.proposal import Choice, Proposal, Settled, first_to_converge
from mse.errors import InputError
from mse.language import Bilingual, spoken
from mse.progress import log
from operating_models.diagnostics.scale import is_scale_unidentified

_ON_LOG_Q = Bilingual(en="larger stock (prior flat on log q)", fr="stock plus grand (loi a priori plate sur log q)")
_ON_Q = Bilingual(en="smaller stock (prior flat on q)", fr="stock plus petit (loi a priori plate sur q)")
_LOW_START = Bilingual(en="Already depleted when the data begin", fr="Déjà appauvri au début des données")


def compare(proposal: Proposal) -> Choice:
    first = first_to_converge(proposal)
    if not (first.fit and first.fit.converged):
        return Choice([first])
    choice, words = _by_scale(proposal, first), spoken()
    log.info(words("new.start.fitting"))
    low_start = first.keys | {"initial_depletion": {"median": 0.25, "cv": 0.25}}
    if not (trial := _converged(replace(proposal, keys=low_start, steps=proposal.steps[:1], peeled=False))):
        return replace(choice, reasons=[*choice.reasons, words("new.start.failed")])
    trial = replace(trial, name="low_start", about=_LOW_START)
    status = {"first": _status(first), "low": _status(trial)}
    return replace(choice, reasons=[*choice.reasons, words("new.start.why", **status)], trials=[trial])


def _converged(proposal: Proposal) -> Settled | None:
    try:
        settled = first_to_converge(proposal)
    except InputError:
        return None
    return settled if settled.fit and settled.fit.converged else None


def _by_scale(proposal: Proposal, first: Settled) -> Choice:
    if not (first.fit and is_scale_unidentified(first.fit)):
        return Choice([first])
    words = spoken()
    log.info(words("new.scale.fitting"))
    if not (other := _converged(replace(proposal, keys=first.keys | {"flat_q": "linear"}))):
        return Choice([first], [words("new.scale.why"), words("new.scale.second_failed")])
    stocks = [replace(first, about=_ON_LOG_Q), replace(other, name="other_prior", about=_ON_Q)]
    return Choice(stocks, [f"{words('new.scale.why')} {words('new.scale.both')}", *map(_line, stocks)])


def _status(settled: Settled) -> str:
    assert settled.fit
    return spoken().number(settled.fit.estimates.groupby("quantity").last()["estimate"]["b_over_bmsy"], 2)


def _line(settled: Settled) -> str:
    assert settled.fit and settled.about
    last, words = settled.fit.estimates.groupby("quantity").last(), spoken()
    msy, low, high = (float(f"{value:.3g}") for value in last.loc["MSY", ["estimate", "lower", "upper"]])
    line = words("new.scale.line", prior=words.say(settled.about), msy=msy, low=low, high=high, status=_status(settled))
    return " ".join([line, *(words("new.scale.until", change=words.say(step.change)) for step in settled.steps)])
