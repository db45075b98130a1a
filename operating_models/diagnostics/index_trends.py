"""An index that a history does not follow at all is probably no index of this stock."""

import numpy as np

from mse.history import History, index_names

_FEWEST_VALUES, _WORSE = 8, 1.25


def unfollowed(history: History) -> list[str]:
    """The indices whose log residuals scatter clearly more than their own logs do about a flat line."""
    found = []
    for name in index_names(history):
        observed = history["observed_index"].sel(index=name).to_series()
        predicted = history["predicted_index"].sel(index=name)[:200].median("simulation").to_series()
        residuals = np.log(observed[observed > 0] / predicted[predicted > 0]).dropna()
        spread = np.log(observed[residuals.index]).std()
        if len(residuals) >= _FEWEST_VALUES and residuals.std() > max(_WORSE * spread, 0.1):
            found.append(name)
    return found
