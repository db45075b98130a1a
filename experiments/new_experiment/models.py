"""The operating models of a first experiment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.new_experiment.proposal import Choice, Settled
from mse.history import History, calendar_years, take
from mse.inputs.validation import validated
from mse.language import spoken
from operating_models.contracts import Assumptions
from operating_models.dynamics.retrospective import ADJUSTABLE_RHO, USUAL_RHO

_RECENT_RECRUITS, _RECENT_BIOLOGY, _TRIAL_YEARS = 10, 5, 10
"""Years."""


@dataclass(frozen=True)
class Model:
    name: str
    keys: dict[str, Any]
    comments: dict[str, str]
    """By key."""


@dataclass(frozen=True)
class _RecentPast:
    """What a family of stocks holds at its recent level, and the English and French labels of the two models."""

    key: str
    value: Any
    long_run: tuple[str, str]
    recent: tuple[str, str]


_RECRUITMENT = _RecentPast(
    "recruitment",
    {"kind": "as_fitted", "last": _RECENT_RECRUITS},
    ("Long-run recruitment", "Recrutement à long terme"),
    ("Recent recruitment", "Recrutement récent"),
)
_PRODUCTIVITY = _RecentPast(
    "process_mean_of_last",
    _RECENT_RECRUITS,
    ("Long-run productivity", "Productivité à long terme"),
    ("Recent productivity", "Productivité récente"),
)


def base_assumptions(settled: Settled) -> Assumptions:
    return validated(settled.stock.assumptions, _long_run(settled, settled.history()))


def models(choice: Choice, index: str) -> list[Model]:
    """The deciding models of each stock, and then the robustness trials of the first. The rules read `index`."""
    first = choice.stocks[0]
    deciding = [
        model for settled in choice.stocks for model in _deciding(settled, settled is first, len(choice.stocks))
    ]
    history = first.history()
    like = "recent" if any(model.name == "recent" for model in deciding) and _is_poorer_lately(history) else "base"
    refitted = [
        Model(one.name, {"like": "base", "set": "robustness", "label": dict(one.about or {}), "stock": one.name}, {})
        for one in choice.trials
    ]
    return [*deciding, *_robustness(history, like, index), *refitted]


def _is_poorer_lately(history: History) -> bool:
    """Trials start from the less hopeful deciding model, lest they look safer than the set that they test."""
    name = "recruitment" if "age" in history.dims else "process_error"
    level = np.median(take(history, name, range(history.sizes.get("simulation", 1)), "year"), axis=0)
    return bool(level[-_RECENT_RECRUITS:].mean() < level.mean())


def _long_run(settled: Settled, history: History) -> dict[str, Any]:
    adjusted = USUAL_RHO[1] < float(history.get("mohns_rho", 0.0)) < ADJUSTABLE_RHO[1]
    adjustment = {"retrospective_adjustment": True} if adjusted else {}
    if "age" not in history.dims:
        return adjustment
    recent = {"kind": "recent_mean", "last": min(_RECENT_BIOLOGY, history.sizes["year"])}
    estimable = history.sizes["year"] >= _RECENT_RECRUITS and bool((history["recruitment"] > 0).all())
    keys: dict[str, Any] = {"recruitment": {"kind": "as_fitted" if estimable else "resample"}}
    keys |= {"natural_mortality": recent, "selectivity": recent, "growth": recent}
    return keys | settled.stock.assumptions_by_default() | adjustment


def _deciding(settled: Settled, is_first: bool, stocks: int) -> Iterator[Model]:
    history, suffix = settled.history(), "" if is_first else f"_{settled.name}"
    keys, rho = _long_run(settled, history), float(history.get("mohns_rho", 0.0))
    past = _RECRUITMENT if "age" in history.dims else _PRODUCTIVITY
    varies = keys.get("recruitment") == {"kind": "as_fitted"} if "age" in history.dims else "process_error" in history
    has_recent = varies and history.sizes["year"] > _RECENT_RECRUITS

    def label(english: str, french: str) -> dict[str, str]:
        if settled.about and stocks > 1:
            return {"en": f"{english}, {settled.about.en}", "fr": f"{french}, {settled.about.fr}"}
        return {"en": english, "fr": french}

    comments = {
        "recruitment": spoken()("new.model.recruitment"),
        "process_error": spoken()("new.model.process_error"),
        "retrospective_adjustment": spoken()("new.model.adjustment", rho=spoken().number(rho, 2)),
    }
    named = label(*past.long_run) if has_recent else label("Base", "Base")
    yield Model(f"base{suffix}", {"stock": settled.name, "label": named} | keys, comments)
    if has_recent:
        recent: dict[str, Any] = {
            "like": f"base{suffix}",
            "label": label(*past.recent),
            past.key: past.value,
            "reference_points_from": f"base{suffix}",
        }
        # A pattern that would raise the stock is allowed for in only half of the set.
        recent |= {"retrospective_adjustment": True} if ADJUSTABLE_RHO[0] < rho < USUAL_RHO[0] else {}
        said = spoken()(f"new.model.recent_{past.key}", years=_RECENT_RECRUITS)
        yield Model(f"recent{suffix}", recent, comments | {past.key: said})


def _robustness(history: History, like: str, index: str) -> Iterator[Model]:
    """The trials that most evaluations ask for, each the model `like` with one thing wrong."""
    decade = {"to_year": int(calendar_years(history)[-1]) + _TRIAL_YEARS}

    def trial(name: str, english: str, french: str, key: str, value: Any) -> Model:
        keys = {"like": like, "set": "robustness", "label": {"en": english, "fr": french}, key: value}
        return Model(name, keys, {key: spoken()(f"new.model.{name}")})

    if "age" in history.dims:
        changes = [{"of": "recruitment", "kind": "step", **decade, "times": 0.5}]
        yield trial("poor_recruitment", "Poor recruitment", "Faible recrutement", "changes", changes)
        changes = [{"of": "natural_mortality", "kind": "trend", **decade, "per_year": 0.02}]
        yield trial("rising_M", "Rising natural mortality", "Mortalité naturelle en hausse", "changes", changes)
    else:
        changes = [{"of": "productivity", "kind": "step", "times": 0.75}]
        yield trial("low_productivity", "Low productivity", "Faible productivité", "changes", changes)
    changes = [{"of": "q", "index": index, "kind": "trend", "per_year": 0.02}]
    yield trial("index_creep", "Index creeps up", "Dérive de l’indice", "changes", changes)
    yield trial("overrun", "TAC overrun", "Dépassement du TAC", "implementation", {"bias": 1.2})
