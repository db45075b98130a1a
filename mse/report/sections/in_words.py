"""The standards and the rules in plain sentences, for a reader who knows neither their names nor their keys."""

import re
from collections.abc import Iterator

from mse.metrics.metric import ShareMetric
from mse.report.findings.scores import populations, standards_in
from mse.report.sections.metrics import meaning
from mse.report.sections.names import Names

_COMPARISON = re.compile(r"\s*(ssb|f)\s*([<>])=?\s*'?([^']+?)'?\s*")


def _condition(text: str, names: Names) -> str:
    status, found = names.evaluation.description.status, _COMPARISON.fullmatch(text)
    roles = {("ssb", status.limit): "limit", ("ssb", status.upper): "upper", ("f", status.removal): "removal"}
    if found and (role := roles.get((found[1], found[3]))):
        return names.language(f"in_words.{'above' if found[2] == '>' else 'below'}.{role}")
    return names.expression(text)


def standards(population: str, names: Names) -> list[str]:
    evaluation, say, said = names.evaluation, names.language, []
    for set_name in populations(evaluation)[population]:
        for name, standard in standards_in(evaluation, set_name).items():
            metric = evaluation.description.metrics[name]
            bounds = (
                say(f"in_words.{side}", value=names.exact(bound))
                if not isinstance(metric, ShareMetric)
                else say(f"in_words.{side}_percent", value=names.exact(100 * bound))
                for side, bound in zip(("at_least", "at_most"), standard, strict=True)
                if abs(bound) < float("inf")
            )
            meant = meaning(metric, names, lambda text: _condition(text, names))
            said.append(say("in_words.standard", metric=names.metric(name), meaning=meant, bounds=names.listed(bounds)))
    return list(dict.fromkeys(said))


def _how(procedure: str, names: Names) -> Iterator[str]:
    say, keys = names.language, names.evaluation.description.procedures[procedure].settings

    def tac(value: float) -> str:
        return f"{names.exact(value)}\u00a0{names.unit('tac')}".strip()

    if estimator := keys.get("estimator"):
        yield names.word(f"in_words.estimator.{estimator.get('kind') if isinstance(estimator, dict) else ''}", "")
    match keys:
        case {"kind": "constant_catch", "tac": amount}:
            yield say("in_words.fixed", tac=tac(amount)) if amount else say("in_words.none")
        case {"kind": "precautionary", "lower": lower, "upper": upper}:
            levels = {"low": names.exact(lower["index"]), "high": names.exact(upper["index"])}
            yield say("in_words.precautionary", least=tac(lower["tac"]), tac=tac(upper["tac"]), **levels)
        case _:
            yield names.word(f"in_words.kind.{keys.get('kind')}", say("in_words.other"))
    if keys.get("interval", 1) > 1:
        yield say("in_words.interval", count=keys["interval"])
    rise, fall = (keys.get(key, keys.get("max_change")) for key in ("max_increase", "max_decrease"))
    for side, share in ({"change": rise} if rise == fall else {"rise": rise, "fall": fall}).items():
        if share is not None:
            yield say(f"in_words.{side}", percent=names.exact(100 * share))


def rules(procedures: list[str], names: Names) -> list[str]:
    """Those that read the same share an item."""
    alike: dict[str, list[str]] = {}
    for name in procedures:
        alike.setdefault(" ".join(filter(None, _how(name, names))), []).append(names.procedure(name))
    return [names.language("in_words.rule", procedures=names.listed(some), how=how) for how, some in alike.items()]
