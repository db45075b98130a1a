"""How well the indices are fitted: RMSE, SDNR and a runs test, about the median predicted index."""

import numpy as np
import xarray as xr
from scipy.special import ndtr


def index_fit(posterior: xr.Dataset, data: xr.Dataset, min_index_sd: float) -> xr.Dataset:
    """`observed`, `predicted` with its 95 % limits, the log `residual` and its `sd`, over (year, index)."""
    fitted = data.drop_dims("year").rename(observation_year="year").sel(year=posterior["year"])
    predicted = (posterior["biomass"] * posterior["q"]).quantile([0.5, 0.025, 0.975], ("chain", "draw"))
    median, lower, upper = (predicted.isel(quantile=at, drop=True) for at in range(3))
    extra = posterior["extra_index_sd"].median(("chain", "draw"))
    return xr.Dataset(
        {
            "observed": fitted["observed_index"],
            "predicted": median,
            "lower": lower,
            "upper": upper,
            "residual": np.log(fitted["observed_index"] / median),
            "sd": np.sqrt(fitted["standard_error"] ** 2 + min_index_sd**2 + extra**2),
        }
    ).transpose("year", "index")


def goodness_of_fit(fit: xr.Dataset) -> dict[str, float]:
    """As JABBA defines them. RMSE is a percentage, and counts 5 parameters and 2 more for each index."""
    seen = fit["residual"].notnull().values
    residual, sd = fit["residual"].values[seen], fit["sd"].values[seen]
    freedom = residual.size - 5 - 2 * fit.sizes["index"]
    runs = {f"runs_test_p_{name}": fit["residual"].sel(index=name).dropna("year") for name in fit["index"].values}
    return {
        "rmse": float(100 * np.sqrt((residual**2).sum() / freedom)) if freedom > 0 else np.nan,
        "sdnr": float(np.sqrt(((residual / sd + sd / 2) ** 2).sum() / (residual.size - 1))),
        **{name: runs_test(series.values) for name, series in runs.items()},
    }


def runs_test(residuals: np.ndarray) -> float:
    """Wald and Wolfowitz's one-sided p value for too few runs of one sign, by the normal approximation."""
    above = residuals[residuals != 0] > 0
    count, mixed = above.size, 2 * above.sum() * (~above).sum()
    if mixed <= count:
        return np.nan
    runs = 1 + np.count_nonzero(np.diff(above))
    return float(ndtr((runs - 1 - mixed / count) / np.sqrt(mixed * (mixed - count) / (count**2 * (count - 1)))))
