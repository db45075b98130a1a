"""Weights and standards: their controls, and the same simulations judged by other ones."""

import re
from collections.abc import Mapping
from dataclasses import replace

from experiments.explorer.controls import Control, SettingError
from mse.errors import InputError
from mse.language import Language
from mse.metrics import Growth, StoredMetric
from mse.metrics.metric import ShareMetric
from mse.report.sections.metrics import unit
from mse.report.sections.names import Names, with_unit
from mse.results.description import Description, Level, ModelDescription
from mse.results.evaluation import Evaluation

SIDES = ("at_least", "at_most")


def weight_controls(names: Names) -> list[Control]:
    """One for each level of a factor, and for each model without factors. A set of one model has nothing to weigh."""
    description, controls = names.evaluation.description, dict[str, Control]()
    weighed: dict[str, Level | ModelDescription] = {**description.levels(), **description.operating_models}
    for set_name in description.sets:
        factors, groups = description.factors(set_name), description.groups(set_name)
        alone = [name for name in groups if name in description.operating_models]
        for heading, members in [*factors.items(), (names.set(set_name), alone)] if len(groups) > 1 else ():
            scale = sum(weighed[name].weight for name in members) / 2
            for name in members:
                control = Control(name, names.model(name), weighed[name].weight, {"ge": 0, "le": 1e12})
                controls.setdefault(name, replace(control, scale=scale, group=heading))
    return list(controls.values())


def standard_controls(names: Names) -> list[Control]:
    """Both sides of every metric, those that have a standard first."""
    metrics, say = names.evaluation.description.metrics, names.language

    def has_none(name: str) -> bool:
        return not isinstance(metrics[name], Growth) and all(getattr(metrics[name], side) is None for side in SIDES)

    def control(name: str, side: str) -> Control:
        metric, values = metrics[name], names.evaluation.scores.query("metric == @name")["value"]
        is_signed = re.search("-|log", getattr(metric, "of", "")) or isinstance(metric, StoredMetric)
        is_signed = is_signed or (values < 0).any() or any((getattr(metric, one) or 0) < 0 for one in SIDES)
        return Control(
            key=f"{name}.{side}",
            label=say(f"explorer.{side}"),
            value=getattr(metric, side),
            bounds={"ge": 0, "le": 1} if isinstance(metric, ShareMetric) else {} if is_signed else {"ge": 0},
            blank=say("explorer.by_status" if isinstance(metric, Growth) and side == "at_least" else "explorer.none"),
            group=with_unit(names.metric(name), unit(metric, names)),
        )

    return [control(name, side) for name in sorted(metrics, key=has_none) for side in SIDES]


def with_weights(
    description: Description, written: Description, weights: Mapping[str, float], changed: str, language: Language
) -> Description:
    """With the weights that were `written` in the experiment, but for those given."""
    try:
        return description.model_copy(update={"operating_models": written.revised(weights).operating_models})
    except InputError as error:
        raise SettingError(
            {changed if changed in weights else next(iter(weights)): language("explorer.faults.weights")}
        ) from error


def with_standards(description: Description, bounds: Mapping[str, float | None], language: Language) -> Description:
    metrics = {}
    for name, metric in description.metrics.items():
        low, high = (bounds[f"{name}.{side}"] for side in SIDES)
        if low is not None and high is not None and low > high:
            raise SettingError({f"{name}.at_most": language("explorer.faults.standards")})
        metrics[name] = metric.model_copy(update={"at_least": low, "at_most": high})
    return description.model_copy(update={"metrics": metrics})


def judged_as(evaluation: Evaluation, description: Description) -> Evaluation:
    """With the weights and standards of `description`."""
    terms = {"operating_models": description.operating_models, "metrics": description.metrics}
    return Evaluation(evaluation.results, evaluation.description.model_copy(update=terms))
