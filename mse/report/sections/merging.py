"""Routine warnings, said once."""

from collections.abc import Iterable

from mse.language import Message
from mse.report.sections.names import Names

_ABOUT = ("procedure", "metric", "model", "stock")


def merged(warnings: Iterable[Message], names: Names) -> list[str]:
    """Of several warnings of one kind, the first is given whole, with the names that the others are about."""
    kinds: dict[tuple[str, ...], list[Message]] = {}
    for one in warnings:
        inner = getattr(one.values.get("warning"), "key", "")
        about = next((noun for noun in _ABOUT if noun in one.values), None)
        kinds.setdefault((one.key, inner, about) if about else (names.message(one),), []).append(one)
    said = list[str]()
    for (*_, about), (first, *others) in kinds.items():
        subjects = [one.values[about] for one in others if about in one.values]
        if not subjects or first.values[about] in subjects or len({*subjects}) < len(subjects):
            said += map(names.message, (first, *others))
        else:
            more = names.listed(map(getattr(names, about), subjects))
            said.append(f"{names.message(first)} {names.language('summary.also', names=more)}")
    return list(dict.fromkeys(said))
