"""What the things of an experiment are called, in the reader's language."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.language import Language, Message, Text, catalogue
from mse.pages.page import Block, Section
from mse.report.findings.scores import populations
from mse.report.findings.series import weights_in
from mse.results.evaluation import Evaluation
from mse.results.verdicts import Standard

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
        return self.word(f"names.{topic}.{name}", name)

    def word(self, key: str, otherwise: str) -> str:
        return catalogue(self.language.code).get(key, otherwise)

    def procedure(self, name: str) -> str:
        return self._label(self.evaluation.description.procedures, name)

    def model(self, name: str) -> str:
        """Of an operating model, or of all those with a level such as `M=high`."""
        description = self.evaluation.description
        return self._label(
            description.operating_models if name in description.operating_models else description.levels(), name
        )

    def stock(self, name: str) -> str:
        label = self.evaluation.description.settings.get("stocks", {}).get(name, {}).get("label") or name
        return label[self.language.code] if isinstance(label, dict) else label

    def metric(self, name: str) -> str:
        return self._label(self.evaluation.description.metrics, name)

    def set(self, name: str) -> str:
        return self._label(self.evaluation.description.sets, name, "set")

    def point(self, name: str) -> str:
        return self._label(self.evaluation.description.reference_points, name, "point")

    def population(self, name: str) -> str:
        """Empty if there is only one. A population of one set goes by its label, which may be in both languages."""
        sets = populations(self.evaluation)
        labelled = len(sets[name]) == 1 and self.evaluation.description.sets[sets[name][0]].label
        return "" if len(sets) == 1 else name if name and not labelled else self.listed(map(self.set, sets[name]))

    def on_set(self, text: str, set_name: str) -> str:
        """`text`, and the set if there are several."""
        several = len(self.evaluation.description.sets) > 1
        return self.language("names.on_set", text=text, set=self.set(set_name)) if several else text

    def of_population(self, title: str, population: str) -> str:
        return " – ".join(filter(None, (title, self.population(population))))

    def under(self, population: str, blocks: list[Block]) -> list[Block]:
        """`blocks` under the population's name, if there are several."""
        return [Section(title, blocks)] if (title := self.population(population)) else blocks

    def file(self, subject: str, set_name: str) -> str:
        """The name of a figure's file."""
        return f"{subject}-{set_name}" if len(self.evaluation.description.sets) > 1 else subject

    def sheet(self, key: str, set_name: str) -> str:
        """The set goes by its short name in the experiment file, since a sheet's name has only 31 letters."""
        return f"{self.language(key)}, {set_name}" if len(self.evaluation.description.sets) > 1 else self.language(key)

    def last_year(self, set_name: str) -> str:
        """Of the history."""
        models = self.evaluation.description.operating_models
        years = {models[model].first_year - 1 for model in weights_in(self.evaluation, set_name)}
        return "/".join(map(str, sorted(years)))

    def listed(self, items: Iterable[str], most: int = _MOST_LISTED) -> str:
        names = list(items)
        if len(names) > most + 1:
            names = [*names[:most], self.language("names.more", count=len(names) - most)]
        if any(", " in name for name in names):
            return "; ".join(names)
        return self.language("names.list", first=", ".join(names[:-1]), last=names[-1]) if names[1:] else "".join(names)

    @cached_property
    def spawners_are_biomass(self) -> bool:
        """So it is in models with no ages."""
        if "history_ssb" not in self.evaluation.results:
            return False
        ssb, biomass = (self.evaluation.results.variables[name][:, 0] for name in ("history_ssb", "history_biomass"))
        return np.allclose(ssb.values, biomass.values, atol=0, equal_nan=True)

    def series(self, name: str) -> str:
        """As written within a sentence."""
        if name.startswith("index_"):
            return self.language("names.index", name=name.removeprefix("index_"))
        quantity, fleet = self.evaluation.fleet_series.get(name, ("", ""))
        if fleet:
            return self.language("fleets.of", series=self.series(quantity), fleet=fleet)
        stocks = self.evaluation.description.settings.get("stocks", {}).values()
        if (
            name in ("f", "fbar")
            and len(ages := {tuple(one.get("fbar_ages", ())) for one in stocks}) == 1
            and any(ages)
        ):
            return self.language("assessing.fbar", **dict(zip(("first", "last"), ages.pop(), strict=True)))
        name = "biomass" if name == "ssb" and self.spawners_are_biomass else name
        return self.word(f"names.series.{name}", name)

    def unit(self, series: str | None) -> str:
        description = self.evaluation.description
        units: dict[str | None, Text] = dict.fromkeys(
            ("ssb", "biomass", "catch", "tac", "transfer"), description.units.biomass
        )
        units |= {
            name: units["catch"] for name, (quantity, _) in self.evaluation.fleet_series.items() if quantity != "f"
        }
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

    def settings(self, table: Mapping[str, Any]) -> str:
        """Keys of the experiment file with their values. A table with a `kind` is written as `kind (its keys)`."""

        def written(value: Any) -> str:
            if isinstance(value, Mapping):
                keys = self.settings({key: inner for key, inner in value.items() if key != "kind"})
                return " ".join(filter(None, (value.get("kind"), keys and f"({keys})")))
            if isinstance(value, list | tuple):
                return f"[{('; ' if self.language.code == 'fr' else ', ').join(map(written, value))}]"
            if isinstance(value, bool):
                return str(value).lower()
            return self.exact(value) if isinstance(value, float) else str(value)

        given = {key: value for key, value in table.items() if key != "label" and value not in (None, "", [], (), {})}
        return "; ".join(f"{key}\u00a0= {written(value)}" for key, value in given.items())

    def standard(self, standard: Standard) -> str:
        bounds = zip("≥≤", standard, strict=True)
        return self.listed(f"{sign}\u00a0{self.exact(bound)}" for sign, bound in bounds if np.isfinite(bound))

    def message(self, message: Message) -> str:
        """A warning, with labels in place of names."""
        labels = {noun: getattr(self, noun) for noun in ("procedure", "metric", "set", "model", "point")}
        labels["procedures"] = lambda names: self.listed(map(self.procedure, names))
        labels["metrics"] = lambda names: self.listed(
            self.language("names.quoted", text=self.metric(one)) for one in names
        )
        labels |= dict.fromkeys(("count", "total"), lambda count: self.language.number(count, 0))
        values = {key: labels[key](value) if key in labels else value for key, value in message.values.items()}
        return self.language.say(replace(message, values=values))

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
        grave = [self.message(message) for message in description.warnings if message.seriousness == "grave"]
        if any(model.synthetic for model in description.operating_models.values()) and "synth" not in own.casefold():
            grave.append(self.language("warnings.synthetic"))
        return " ".join([own + "." * own[-1:].isalnum(), *grave]).strip() if grave else own


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
