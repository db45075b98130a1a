"""Where the data do not identify the size of a production model's stock, it is fitted under both flat priors on q."""

from dataclasses import replace

from experiments.new_experiment.proposal import Choice, Proposal, Settled, first_to_converge
from mse.errors import InputError
from mse.language import Bilingual, Language
from mse.progress import log
from operating_models.diagnostics.scale import is_scale_unidentified

_ON_LOG_Q = Bilingual(en="prior flat on log q", fr="loi a priori plate sur log q")
_ON_Q = Bilingual(en="prior flat on q", fr="loi a priori plate sur q")
_WHY = (
    "The data do not identify the size of the stock, so the prior on catchability (q) decides it. One that is flat on "
    "log q leaves the size to the prior on K, and one that is flat on q, as in JABBA, favours a small stock."
)


def compare(proposal: Proposal) -> Choice:
    first = first_to_converge(proposal)
    if not (first.fit and first.fit.converged and is_scale_unidentified(first.fit)):
        return Choice([first])
    log.info("The size of the stock is not identified, so it is also fitted under the other prior on q.")
    try:
        other = first_to_converge(replace(proposal, keys=first.keys | {"flat_q": "linear"}))
    except InputError:
        other = None
    if not (other and other.fit and other.fit.converged):
        return Choice([first], [_WHY, "The second did not converge. Add a stock with a lower prior on K in its place."])
    stocks = [replace(first, about=_ON_LOG_Q), replace(other, name="other_prior", about=_ON_Q)]
    return Choice(stocks, [f"{_WHY} Both fits decide, with equal weights.", *map(_line, stocks)])


def _line(settled: Settled) -> str:
    assert settled.fit and settled.about
    last, number = settled.fit.estimates.groupby("quantity").last(), Language().number
    msy, low, high = (number(float(f"{value:.3g}")) for value in last.loc["MSY", ["estimate", "lower", "upper"]])
    status = last["estimate"]["b_over_bmsy"]
    simplified = "".join(f" It did not converge until {step.change}." for step in settled.steps)
    return f"- {settled.about.en}: MSY {msy} ({low} to {high}), last B / Bmsy {status:.2f}.{simplified}"
