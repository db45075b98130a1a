"""Compares a few structures of the state-space model, and chooses those that a first experiment decides on.

Hindcasts of many stocks favour keeping two: one whose fishery has a constant selectivity, so that changes show as
correlated deviations of survival, and one whose selectivity changes. The AIC alone would nearly always take the second,
whose projections are too narrow (see docs/validation/hindcasts.md).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from experiments.new_experiment.proposal import Choice, Proposal, Settled, stock_of
from mse.errors import InputError
from mse.language import Bilingual, spoken
from mse.progress import log
from operating_models.contracts import Fit
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.process_error import runs_away
from operating_models.dynamics.retrospective import ADJUSTABLE_RHO, USUAL_RHO
from operating_models.stocks.state_space import degeneracy

HELD_PRECISION, HELD_CV = 500, 0.2
"""What is assumed of a series that a fit would otherwise follow exactly."""
_CLEARLY_WORSE = 10.0
"""A difference in AIC."""
_MUCH_LARGER = 2.0
_REPAIRS = 2


@dataclass(frozen=True)
class Structure:
    about: Bilingual
    survival: str
    """The correlation of its deviations."""
    selectivity: dict[str, str] | None = None
    """The fleets', if it is not the proposal's."""

    def keys(self, proposed: dict[str, Any]) -> dict[str, Any]:
        fleets = proposed["every_fleet"] | ({"selectivity": self.selectivity} if self.selectivity else {})
        return proposed | {
            "recruitment": {"kind": "mean", "correlation": "ar1_y"},
            "survival": {"kind": "random", "correlation": self.survival},
            "fishing_mortality": {"kind": "random_walk"},
            "every_fleet": fleets,
        }


CORRELATED = Structure(Bilingual(en="correlated survival", fr="survie corrélée"), "2dar1")
BY_AGE = Structure(
    Bilingual(en="correlated survival, selectivity by age", fr="survie corrélée, sélectivité selon l’âge"),
    "2dar1",
    {"kind": "age_specific"},
)
INDEPENDENT = Structure(Bilingual(en="independent survival", fr="survie indépendante"), "iid")
CHANGING = Structure(
    Bilingual(en="changing selectivity", fr="sélectivité variable"),
    "iid",
    {"kind": "age_specific", "random_effects": "2dar1"},
)


@dataclass(frozen=True)
class Trial:
    structure: Structure
    settled: Settled | None
    fault: str = ""
    """Why it cannot be used."""

    @property
    def fit(self) -> Fit:
        assert self.settled and self.settled.fit
        return self.settled.fit

    def number(self, name: str) -> float:
        return float(self.fit.diagnostics.get(name, np.nan))

    @property
    def last_ssb(self) -> float:
        return float(self.fit.estimates.query("quantity == 'ssb'")["estimate"].iloc[-1])

    @property
    def has_pattern(self) -> bool:
        return not USUAL_RHO[0] <= self.number("mohns_rho_ssb") <= USUAL_RHO[1]

    def line(self, chosen: bool) -> str:
        words = spoken()
        verdict = words("new.kept") if chosen else words("new.not_kept", why=self.fault or words("new.fault.worse"))
        values = {"structure": words.say(self.structure.about), "verdict": verdict}
        if not (self.settled and self.fit.converged):
            return words("new.unfitted_structure", **values)
        aic, rho = words.number(self.number("aic"), 1), words.number(self.number("mohns_rho_ssb"), 2)
        return words("new.structure", aic=aic, rho=rho, ssb=self.last_ssb, **values)


class _Comparison:
    """An error that one structure must be given is given to the later ones too, which saves fitting them twice."""

    def __init__(self, proposal: Proposal) -> None:
        self.keys, self.trials, self.repairs = proposal.keys, list[Trial](), list[str]()

    def fit(self, structure: Structure) -> None:
        log.info(spoken()("new.fitting_structure", structure=spoken().say(structure.about)))
        for repairs_left in range(_REPAIRS, -1, -1):
            stock = stock_of(keys := structure.keys(self.keys))
            try:
                fit = stock.fit_with_peels()
            except InputError as error:
                return self.trials.append(Trial(structure, None, spoken()("new.fault.unfittable", cause=str(error))))
            if not (fit.is_degenerate and repairs_left):
                break
            self._hold_errors(fit)
        settled = Settled(keys, stock, fit=fit, about=structure.about)
        self.trials.append(Trial(structure, settled, _fault(settled)))

    def _hold_errors(self, fit: Fit) -> None:
        fleets = fit.arrays["fleets"].to_dataset()["series"].values.tolist()
        held: list[tuple[str, dict[str, Any], str]] = [
            (name, {"precision": HELD_PRECISION}, spoken()("new.held_precision", name=name, precision=HELD_PRECISION))
            for name in degeneracy.exact_compositions(fit.estimates, fit.arrays)
        ]
        held += [
            (name, {"cv": HELD_CV, "estimate_sd": False}, spoken()("new.held_cv", name=name, cv=HELD_CV))
            for name in degeneracy.exact_indices(fit.estimates, fit.arrays)
        ]
        for name, keys, said in held:
            role = "fleets" if name in fleets and "precision" in keys else "indices"
            named = self.keys.get(role, {})
            self.keys = self.keys | {role: named | {name: named.get(name, {}) | keys}}
            self.repairs.append(said)
            log.info(f"{said} {spoken()('new.fitting')}")

    def best(self, *structures: Structure) -> Trial | None:
        """Of those that can be used: one without a retrospective pattern if there is one, and then by AIC."""
        self._drop_too_hopeful()
        usable = [one for one in self.trials if one.structure in structures and not one.fault]
        return min(usable, key=lambda one: (one.has_pattern, one.number("aic")), default=None)

    def _drop_too_hopeful(self) -> None:
        best = min((one for one in self.trials if not one.fault), key=lambda one: one.number("aic"), default=None)
        for at, one in enumerate(self.trials):
            worse = best and not one.fault and one.number("aic") > best.number("aic") + _CLEARLY_WORSE
            if best and worse and not best.has_pattern and one.last_ssb > _MUCH_LARGER * best.last_ssb:
                self.trials[at] = replace(one, fault=spoken()("new.fault.hopeful"))


def _fault(settled: Settled) -> str:
    assert settled.fit
    if not settled.fit.converged:
        return spoken()("new.fault.degenerate" if settled.fit.is_degenerate else "new.fault.unconverged")
    history = settled.history()
    if not ADJUSTABLE_RHO[0] < float(history.get("mohns_rho", 0.0)) < ADJUSTABLE_RHO[1]:
        return spoken()("new.fault.peels")
    if "process_error_year_correlation" in history:
        sd, correlation = (array(history, f"process_error_{name}") for name in ("sd", "year_correlation"))
        if runs_away(sd, correlation, array(history, "natural_mortality")[:, -1, -1]):
            return spoken()("new.fault.runs_away")
    return ""


def compare(proposal: Proposal) -> Choice:
    """Further structures with a constant selectivity are tried only while the best so far has a fault or a pattern."""
    comparison, constant = _Comparison(proposal), (CORRELATED, BY_AGE, INDEPENDENT)
    comparison.fit(CORRELATED)
    comparison.fit(CHANGING)
    for structure in constant[1:]:
        if (best := comparison.best(*constant)) is None or best.has_pattern:
            comparison.fit(structure)
    chosen = sorted(
        filter(None, (comparison.best(*constant), comparison.best(CHANGING))), key=lambda one: one.number("aic")
    )
    names = ("stock", "other_fit")
    stocks = [replace(one.settled, name=name) for name, one in zip(names, chosen, strict=False) if one.settled]
    lines = [one.line(any(one is kept for kept in chosen)) for one in comparison.trials]
    return Choice(stocks, [spoken()("new.compared"), *lines, *comparison.repairs])
