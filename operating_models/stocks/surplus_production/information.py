"""What the data add to the priors: the DIC, and the ratios of posterior to prior."""

import numpy as np
import xarray as xr


def deviance_information(posterior: xr.Dataset, fitted: xr.Dataset) -> dict[str, float]:
    """Of the indices given the biomass. The effective parameters are half the deviance's variance, as in R2jags."""
    known = fitted["sd"] ** 2 - posterior["extra_index_sd"].median(("chain", "draw")) ** 2
    variance, observed = known + posterior["extra_index_sd"] ** 2, fitted["observed"]
    squares = np.log(observed / (posterior["biomass"] * posterior["q"])) ** 2
    deviance = (squares / variance + np.log(2 * np.pi * variance * observed**2)).sum(("year", "index"))
    effective = float(deviance.var(ddof=1)) / 2
    return {"dic": float(deviance.mean()) + effective, "effective_parameters": effective}


def ratios(prior: np.ndarray, posterior: np.ndarray) -> tuple[float, float]:
    """Of the means, and of the squared CVs (Winker and others 2018)."""
    means = posterior.mean() / prior.mean()
    return float(means), float(posterior.var() / prior.var() / means**2)
