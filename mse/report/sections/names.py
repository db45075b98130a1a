"""What the things of an experiment are called, in the reader's language."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.evaluation import Evaluation
from mse.language import Language, Message, Text, catalogue
from mse.report.findings.scores import populations
from mse.verdicts import Standard

_TOKEN = re.compile(
    r"""(?P<number>\d*\.\d+)|"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<word>\w+)|(?P<sign>[<>]=|\*)"""
)
_SIGNS = {">=": "≥", "<=": "≤", "*": "×"}
_MOST_LISTED = 12


@dataclass(frozen=True)
class Names:
    """The user's label if there is one, or else the name in the experiment file."""

    evaluation: Evaluation
    language: Language

    def _label(self, entries: Mapping[str, Any], name: str, topic: str = "") -> str:
        if name in entries and entries[name].label:
            return self.language.say(entries[name].label)
        return catalogue(self.language.code).get(f"names.{topic}.{name}", name)

    def procedure(self, name: str) -> str:
        return self._label(self.evaluation.description.procedures, name)

    def model(self, name: str) -> str:
        return self._label(self.evaluation.description.operating_models, name)

    def metric(self, name: str) -> str:
        return self._label(self.evaluation.description.metrics, name)

    def set(self, name: str) -> str:
        return self._label(self.evaluation.description.sets, name, "set")

    def point(self, name: str) -> str:
        return self._label(self.evaluation.description.reference_points, name, "point")

    def population(self, name: str) -> str:
        """Empty if there is only one."""
        sets = populations(self.evaluation)
        return "" if len(sets) == 1 else name or self.listed(map(self.set, sets[name]))

    def on_set(self, text: str, set_name: str) -> str:
        """`text`, and the set if there are several."""
        several = len(self.evaluation.description.sets) > 1
        return self.language("names.on_set", text=text, set=self.set(set_name)) if several else text

    def listed(self, items: Iterable[str], most: int = _MOST_LISTED) -> str:
        names = list(items)
        if len(names) > most + 1:
            names = [*names[:most], self.language("names.more", count=len(names) - most)]
        return self.language("names.list", first=", ".join(names[:-1]), last=names[-1]) if names[1:] else "".join(names)

    @cached_property
    def _spawners_are_biomass(self) -> bool:
        """So it is in models with no ages."""
        ssb, biomass = (self.evaluation.results.variables[name][:, 0] for name in ("history_ssb", "history_biomass"))
        return np.allclose(ssb.values, biomass.values, atol=0, equal_nan=True)

    def series(self, name: str) -> str:
        """As written within a sentence."""
        if name.startswith("index_"):
            return self.language("names.index", name=name.removeprefix("index_"))
        name = "biomass" if name == "ssb" and self._spawners_are_biomass else name
        return catalogue(self.language.code).get(f"names.series.{name}", name)

    def unit(self, series: str | None) -> str:
        description = self.evaluation.description
        units: dict[str | None, Text] = dict.fromkeys(("ssb", "biomass", "catch", "tac"), description.units.biomass)
        units |= {f"index_{name}": unit for name, unit in description.index_units.items()}
        return self.language.say((units | {"recruitment": description.units.numbers}).get(series, ""))

    def axis(self, series: str) -> str:
        return with_unit(capitalised(self.series(series)), self.unit(series))

    def expression(self, text: str) -> str:
        """A metric's `when` or `of`."""

        def word(token: re.Match[str]) -> str:
            written = token[str(token.lastgroup)]
            if token.lastgroup == "number":
                return written.replace(".", self.language.number(0.5)[1])
            if written in self.evaluation.description.reference_points:
                return self.point(written)
            return _SIGNS.get(written) or self.series(written)

        return _TOKEN.sub(word, text.strip())

    def exact(self, value: float) -> str:
        """A number that the user wrote, with all of its digits."""
        decimals = np.format_float_positional(value, precision=10, fractional=False, trim="-").partition(".")[2]
        return self.language.number(value, len(decimals))

    def standard(self, standard: Standard) -> str:
        bounds = zip("≥≤", standard, strict=True)
        return self.listed(f"{sign}\u00a0{self.exact(bound)}" for sign, bound in bounds if np.isfinite(bound))

    def message(self, message: Message) -> str:
        """A warning, with labels in place of names."""
        labels = {"procedure": self.procedure, "metric": self.metric, "set": self.set, "model": self.model}
        values = {key: labels[key](value) if key in labels else value for key, value in message.values.items()}
        return self.language(message.key, **values)

    @property
    def title(self) -> str:
        return self.language.say(self.evaluation.description.title) or self.language("names.title")

    @property
    def subtitle(self) -> str:
        description, count = self.evaluation.description, self.evaluation.results.sizes["simulation"]
        sizes = {"procedures": len(description.procedures), "models": len(description.operating_models)}
        sizes |= {"simulations": count, "years": description.years}
        return " · ".join(self.count(noun, size) for noun, size in sizes.items())

    def count(self, noun: str, size: int) -> str:
        return self.language(f"names.{'one' if size == 1 else 'many'}.{noun}", count=self.language.number(size, 0))

    @property
    def notice(self) -> str:
        """What must be shown wherever the numbers are."""
        description = self.evaluation.description
        own = self.language.say(description.notice or "").strip()
        if not any(model.synthetic for model in description.operating_models.values()):
            return own
        return f"{own}{'.' * own[-1:].isalnum()} {self.language('warnings.synthetic')}".strip()


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
