"""The standards and the rules in plain sentences, for a reader who knows neither their names nor their keys."""

import re
from collections.abc import Iterator
from math import isfinite

from mse.metrics import Growth
from mse.metrics.metric import Metric, ShareMetric
from mse.report.findings.scores import populations, standards_in
from mse.report.sections.metrics import meaning
from mse.report.sections.names import Names
from mse.results.verdicts import Standard

_FLEET_KEYS = ("allocation", "quota_on", "effort", "selectivity", "retention", "size_limit")
_COMPARISON = re.compile(r"\s*(ssb|f)\s*([<>])=?\s*'?([^']+?)'?\s*")


def _condition(text: str, names: Names) -> str:
    status, found = names.evaluation.description.status, _COMPARISON.fullmatch(text)
    roles = {("ssb", status.limit): "limit", ("ssb", status.upper): "upper", ("f", status.removal): "removal"}
    if found and (role := roles.get((found[1], found[3]))):
        return names.language(f"in_words.{'above' if found[2] == '>' else 'below'}.{role}")
    return names.expression(text)


def bounds(metric: Metric, standard: Standard, names: Names) -> str:
    suffix, times = ("_percent", 100) if isinstance(metric, ShareMetric) else ("", 1)
    return names.listed(
        names.language(f"in_words.{side}{suffix}", value=names.exact(times * bound))
        for side, bound in standard._asdict().items()
        if isfinite(bound)
    )


def standards(population: str, names: Names) -> list[str]:
    evaluation, say, said = names.evaluation, names.language, []
    for set_name in populations(evaluation)[population]:
        for name, standard in standards_in(evaluation, set_name).items():
            metric = evaluation.description.metrics[name]
            meant, needed = (
                meaning(metric, names, lambda text: _condition(text, names)),
                bounds(metric, standard, names),
            )
            meant = say("in_words.growth", after=metric.after) if isinstance(metric, Growth) else meant
            said.append(say("in_words.standard", metric=names.metric(name), meaning=meant, bounds=needed))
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
        case {"kind": "ices_hockey_stick", "f_target": f, "trigger": trigger}:
            yield say("in_words.hockey_stick", f=names.exact(f), trigger=names.exact(trigger))
        case _:
            yield names.word(f"in_words.kind.{keys.get('kind')}", say("in_words.other"))
    if keys.get("interval", 1) > 1:
        yield say("in_words.interval", count=keys["interval"])
    yield from [say("in_words.banking")] * bool(keys.get("banking"))
    rise, fall = (keys.get(key, keys.get("max_change")) for key in ("max_increase", "max_decrease"))
    for side, share in ({"change": rise} if rise == fall else {"rise": rise, "fall": fall}).items():
        if share is not None:
            yield say(f"in_words.{side}", percent=names.exact(100 * share))
    stocks = names.evaluation.description.settings.get("stocks", {}).values()
    has_last_tac = "previous_tac" in keys or any(stock.get("agreed_tac") for stock in stocks)
    yield from [say("in_words.free_at_first")] * ((rise, fall) != (None, None) and not has_last_tac)
    yield from [say("in_words.lifted")] * bool(keys.get("lift_limits_below"))
    yield from (say(f"in_words.{key}", tac=tac(keys[key])) for key in ("min_tac", "max_tac") if key in keys)
    yield from [say("in_words.fleets")] * any(key in keys for key in _FLEET_KEYS)


def rules(procedures: list[str], names: Names) -> list[str]:
    """Those that read the same share an item."""
    alike: dict[str, list[str]] = {}
    for name in procedures:
        alike.setdefault(" ".join(filter(None, _how(name, names))), []).append(names.procedure(name))
    return [names.language("in_words.rule", procedures=names.listed(some), how=how) for how, some in alike.items()]
