"""Where the data do not identify the size of a production model's stock, it is fitted under both flat priors on q."""

from dataclasses import replace

from experiments.new_experiment.proposal import Choice, Proposal, Settled, first_to_converge
from mse.errors import InputError
from mse.language import Bilingual, spoken
from mse.progress import log
from operating_models.diagnostics.scale import is_scale_unidentified

_ON_LOG_Q = Bilingual(en="prior flat on log q", fr="loi a priori plate sur log q")
_ON_Q = Bilingual(en="prior flat on q", fr="loi a priori plate sur q")


def compare(proposal: Proposal) -> Choice:
    first = first_to_converge(proposal)
    if not (first.fit and first.fit.converged and is_scale_unidentified(first.fit)):
        return Choice([first])
    words = spoken()
    log.info(words("new.scale.fitting"))
    try:
        other = first_to_converge(replace(proposal, keys=first.keys | {"flat_q": "linear"}))
    except InputError:
        other = None
    if not (other and other.fit and other.fit.converged):
        return Choice([first], [words("new.scale.why"), words("new.scale.second_failed")])
    stocks = [replace(first, about=_ON_LOG_Q), replace(other, name="other_prior", about=_ON_Q)]
    return Choice(stocks, [f"{words('new.scale.why')} {words('new.scale.both')}", *map(_line, stocks)])


def _line(settled: Settled) -> str:
    assert settled.fit and settled.about
    last, words = settled.fit.estimates.groupby("quantity").last(), spoken()
    msy, low, high = (float(f"{value:.3g}") for value in last.loc["MSY", ["estimate", "lower", "upper"]])
    status = words.number(last["estimate"]["b_over_bmsy"], 2)
    line = words("new.scale.line", prior=words.say(settled.about), msy=msy, low=low, high=high, status=status)
    return " ".join([line, *(words("new.scale.until", change=words.say(step.change)) for step in settled.steps)])
