"""A procedure's controls, made from the declarations of its rule and its modifiers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from experiments.explorer.adjustable import has_adjustable_window
from experiments.explorer.controls import BOUNDS, Control, SettingError
from experiments.reading.entries import ProcedureEntry
from mse.inputs.own_code import is_own
from mse.language import Language, catalogue
from mse.parts import Part
from mse.report.sections.names import capitalised
from procedures.modifiers import LIMITS_ON_CHANGE

_LIMITS_OF_A_TAC = (*LIMITS_ON_CHANGE, "previous_tac", "min_tac", "max_tac")
_OUT_OF_ORDER = re.compile(r"([\w.]+) \(.*\) (must be below|must not be above|is above) ([\w.]+) \(.*\)\.")
_OTHER_FAULTS = {"the points' indices must rise": "rising", '"natural_mortality" only': "unused", "initial_d": "share"}


class _Number(NamedTuple):
    path: tuple[str, ...]
    value: float | None
    declaration: FieldInfo


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _within(argument)


def _numbers(value: Any, path: tuple[str, ...] = (), declaration: FieldInfo | None = None) -> Iterator[_Number]:
    """Places in a list count from 1, as in a `grid`."""
    if isinstance(value, Part):
        for key, field in type(value).model_fields.items():
            yield from _numbers(getattr(value, key), (*path, field.alias or key), field)
    elif isinstance(value, list | tuple | dict):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from () if "." in str(step) else _numbers(item, (*path, str(step)), declaration)
    elif declaration is not None and not isinstance(value, bool | str):
        kinds = list(_within(declaration.annotation))
        is_list = any(get_origin(kind) in (list, tuple, dict) for kind in kinds)
        if (float in kinds or int in kinds) and not (value is None and is_list):
            yield _Number(path, value, declaration)


def _control(number: _Number, translated: bool, language: Language) -> Control:
    """A user's own keys are not translated, since the same word may mean something else."""
    words, declaration = catalogue(language.code) if translated else {}, number.declaration
    *outer, last = (words.get(f"explorer.keys.{step}", step.replace("_", " ")) for step in number.path)
    kinds, key = list(_within(declaration.annotation)), ".".join(number.path)
    limits = [*declaration.metadata, *(limit for kind in kinds for limit in getattr(kind, "metadata", ()))]
    meaning = declaration.description if language.code == "en" or not translated else None
    return Control(
        key=key,
        label=capitalised(last),
        value=number.value,
        bounds={kind: getattr(limit, kind) for limit in limits for kind in BOUNDS if hasattr(limit, kind)},
        whole=float not in kinds,
        blank=language("explorer.none") if declaration.default is None else "",
        group=capitalised(" ".join(outer)),
        hint=": ".join(filter(None, (key, meaning))),
    )


def _quantity(control: Control) -> str:
    """Controls of the same quantity, such as `lower.tac`, `upper.tac` and `max_tac`, share a scale."""
    name = control.key.rpartition(".")[2]
    if name in ("median", "cv"):
        return control.key
    return "tac" if name.endswith("_tac") else "trigger" if name == "limit" else name


def rule_controls(entry: ProcedureEntry, largest: Mapping[str, float], language: Language) -> list[Control]:
    """Sliders reach beyond the `largest` TAC and index of the stock's history.

    A whole number that is part of the loop's structure gets no slider, since each of its values is compiled.
    """
    own = [_control(number, not is_own(entry.rule), language) for number in _numbers(entry.rule)]
    modifiers = [
        replace(control, group=control.group or language("explorer.modifiers"))
        for number in _numbers(entry.modifiers)
        if not (entry.advises_f and number.path[0] in _LIMITS_OF_A_TAC)
        and number.path[0] not in type(entry.rule).model_fields
        for control in [_control(number, True, language)]
    ]
    structural = {control.key for control in own if control.whole}
    structural -= {"window"} if has_adjustable_window(entry) else set()

    def scale(control: Control) -> float:
        alike = [abs(other.value or 0) for other in (*own, *modifiers) if _quantity(other) == _quantity(control)]
        return max(*alike, 0.6 * largest.get(_quantity(control), 0.0)) or 0.5

    return [one if one.key in structural else replace(one, scale=scale(one)) for one in (*own, *modifiers)]


def refusal(cause: str, controls: Sequence[Control], changed: str, language: Language) -> SettingError:
    """Why a rule refused its numbers, in the page's words, beside the control that was changed if it is to blame."""
    by_key = {control.key: control for control in controls}
    found = _OUT_OF_ORDER.fullmatch(cause)
    if found and found[1] in by_key and found[3] in by_key:
        low, high = (_full_label(by_key[key], language) for key in (found[1], found[3]))
        key = "explorer.faults.below" if found[2] == "must be below" else "explorer.faults.not_above"
        return SettingError({found[3] if changed == found[3] else found[1]: language(key, low=low, high=high)})
    known = next((key for start, key in _OTHER_FAULTS.items() if cause.startswith(start)), "other")
    return SettingError({changed: language(f"explorer.faults.{known}", cause=cause)})


def _full_label(control: Control, language: Language) -> str:
    return language("names.quoted", text=f"{control.group} – {control.label}" if "." in control.key else control.label)
