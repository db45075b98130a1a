"""Caveats about reference points that lie beyond all that a deciding model's history has seen."""

from collections.abc import Iterator, Mapping

import numpy as np

from experiments.study import Study
from mse.language import Message
from operating_models.reference_points import Computed


def point_warnings(study: Study, points: Mapping[str, Computed]) -> Iterator[Message]:
    """Each is said once for a set, of the first model to which it applies."""
    experiment, said = study.experiment, set[tuple[str, str]]()
    for name in study.scenarios:
        keys = experiment.operating_models[name].keys
        for warning in (
            _of_model(study, name, points[name]) if experiment.sets[keys.set].decides and keys.weight else ()
        ):
            if (keys.set, warning.key) not in said:
                said.add((keys.set, warning.key))
                yield Message(warning.key, warning.values | {"model": name, "set": keys.set}, "caveat")


def _of_model(study: Study, name: str, points: Computed) -> Iterator[Message]:
    status, history = study.experiment.settings.status, study.scenarios[name].model.history
    ssb, f = (np.median(history.variables[one].transpose("simulation", "year").values, axis=0) for one in ("ssb", "f"))
    limit, removal = (float(np.median(points.values.get(one, np.nan))) for one in (status.limit, status.removal))
    if limit > ssb.max():
        yield Message("models.limit_beyond_history", {"point": status.limit, "value": limit, "most": float(ssb.max())})
    is_f = status.removal in points.values and study.experiment.reference_points[status.removal].quantity == "f"
    if is_f and removal > f.max() and ssb[-1] < limit:
        yield Message("models.f_beyond_history", {"point": status.removal, "value": removal, "most": float(f.max())})
