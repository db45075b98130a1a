"""Fits the model, and gathers all that is kept of the fit.

`Fit.arrays` has the groups `series` (observed, predicted and standardised residuals, by series, year and age), `stock`
(numbers and F), `peels` and `history`.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from hashlib import sha256
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import block_diag, solve_triangular
from scipy.special import ndtri

from mse.engine.compiler import compiler_options
from mse.errors import InputError
from mse.language import Message
from mse.sam.fitting import IN_FULL, LOWEST_LOG_SD, Estimate, Fitted, Tolerance, first_guess, fit
from mse.sam.model import Observations, Structure, Terms
from operating_models.contracts import Fit
from operating_models.diagnostics.retrospective import fit_peels, mohns_rho, unconverged_peels
from operating_models.dynamics.retrospective import USUAL_RHO
from operating_models.stocks.sam.problem import Problem, applies

_STEP, _LARGEST_GRADIENT = 1e-4, 1e-2
_LIMITS = ndtri([0.5, 0.025, 0.975])


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function, static_argnums=0, compiler_options=compiler_options())


def search(structure: Structure, seen: Observations, start: Estimate, tolerance: Tolerance = IN_FULL) -> Fitted:
    return jax.device_get(_compiled(fit)(structure, seen, jax.device_get(start), tolerance, np.ones(1, bool)))


def _at_estimate(structure: Structure, seen: Observations, found: Estimate) -> Any:
    terms = Terms(structure, seen, found.parameters, found.states)
    residuals = [one.value * one.precision**0.5 for one in (terms.at_age, terms.totals)]
    return terms.hessian(jax.numpy.ones(())), (terms.predicted, terms.predicted_totals), residuals


def _slopes(structure: Structure, seen: Observations, found: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian in the parameters, and how the states' mode moves with each, by central differences."""
    rows = []
    for step in _STEP * np.eye(len(found.parameters))[..., None]:
        ends = (found._replace(parameters=found.parameters + sign * step) for sign in (1, -1))
        up, down = (search(structure, seen, one, IN_FULL._replace(steps=1)) for one in ends)
        rows.append(np.append(up.gradient - down.gradient, up.estimate.states - down.estimate.states) / (2 * _STEP))
    hessian, moves = np.split(np.array(rows), [len(rows)], axis=1)
    return (hessian + hessian.T) / 2, moves


def _draws(
    found: Estimate, blocks: Any, root: np.ndarray, moves: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """From the normal approximation of the parameters and the states together, in opposite pairs."""
    size, random = found.states.shape[1], np.random.default_rng(1)
    below = np.roll(block_diag(*blocks.below[..., 0]), -size, axis=1)
    lower = np.linalg.cholesky(block_diag(*blocks.diagonal[..., 0]) + below + below.T)
    normal = random.standard_normal((-(-count // 2), len(root) + len(lower)))
    normal = np.stack([normal, -normal], axis=1).reshape(2 * len(normal), -1)[:count]
    parameters = normal[:, : len(root)] @ root.T
    states = parameters @ moves + solve_triangular(lower, normal[:, len(root) :].T, lower=True, trans="T").T
    return found.parameters.T + parameters, found.states[..., 0] + states.reshape(count, -1, size)


def fit_stock(problem: Problem, draws: int, peels: int) -> Fit:
    structure, seen = problem.design.structure, problem.observations()
    found = search(structure, seen, _compiled(first_guess)(structure, seen))
    if not np.isfinite(found.nll).all():
        raise InputError(
            "the likelihood cannot be worked out at the start values. Check the data for a value in the wrong units."
        )
    hessian, moves = _slopes(structure, seen, best := found.estimate)
    curves, directions = np.linalg.eigh(np.nan_to_num(hessian))
    root = directions / np.sqrt(np.maximum(curves, 0.25))  # a parameter that the data leave free is drawn within reason
    blocks, predicted, residuals = jax.device_get(_compiled(_at_estimate)(structure, seen, best))
    parameters, states = _draws(best, blocks, root, np.nan_to_num(moves), max(draws, 1000))
    gradient, nll, is_definite = float(np.abs(found.gradient).max()), float(found.nll[0]), bool(curves[0] > 0)
    diagnostics: dict[str, Any] = {
        "converged": gradient < _LARGEST_GRADIENT and is_definite,
        "nll": nll,
        "aic": 2 * nll + 2 * len(root),
        "fixed_effects": len(root),
        "random_effects": best.states.size,
        "max_gradient": gradient,
        "hessian_positive_definite": is_definite,
    }
    at_age, coordinates = problem.arrays(best.states[None, ..., 0]), {"year": problem.years, "age": problem.data.ages}
    groups = {
        "series": _series(problem, seen, predicted, residuals),
        "stock": xr.Dataset(
            {name: (("year", "age"), at_age[name][0]) for name in ("numbers", "fishing_mortality")}, coordinates
        ),
        "history": problem.history(parameters[:draws], states[:draws]),
    }
    count = min(peels, len(problem.years) // 3) * diagnostics["converged"]
    if peeled := fit_peels(count, partial(_peel, problem, best)):
        groups["peels"], whole = peeled, _trajectories(problem, best, 0)
        diagnostics |= mohns_rho(peeled, whole) | {"peels": count, "unconverged_peels": unconverged_peels(peeled)}
    arrays = xr.DataTree.from_dict(groups)
    arrays.attrs["aic_basis"] = sha256(np.nan_to_num(np.append(seen.at_age, seen.totals)).tobytes()).hexdigest()[:16]
    notes = [note for note in problem.data.notes if applies(note, problem)]
    return Fit(
        _estimates(problem, best, root, states),
        diagnostics,
        arrays,
        [*notes, *_warnings(structure, found, diagnostics)],
    )


def _trajectories(problem: Problem, found: Estimate, peel: int) -> xr.Dataset:
    yearly = problem.yearly(found.states[None, ..., 0])
    whole = xr.Dataset({name: ("year", one[0]) for name, one in yearly.items()}, {"year": problem.years})
    return whole.sel(year=slice(problem.data.years[-1] - peel))


def _peel(problem: Problem, start: Estimate, peel: int) -> tuple[xr.Dataset, bool]:
    found = search(problem.design.structure, problem.observations(peel), start)
    return _trajectories(problem, found.estimate, peel), bool(
        np.abs(found.gradient).max() < _LARGEST_GRADIENT and np.isfinite(found.nll)
    )


def _estimates(problem: Problem, found: Estimate, root: np.ndarray, states: np.ndarray) -> pd.DataFrame:
    """Limits are normal on the scale of estimation."""
    rows, drawn = list[tuple[Any, ...]](), problem.yearly(states)
    for name, values in problem.yearly(found.states[None, ..., 0]).items():
        limits = values.T * np.exp(np.log(drawn[name]).std(axis=0)[:, None] * _LIMITS)
        rows += [(name, year, *one) for year, one in zip(problem.years, limits, strict=True)]
    limits = found.parameters + np.linalg.norm(root, axis=1)[:, None] * _LIMITS
    for name, one in zip(problem.design.structure.names, limits, strict=True):
        rows.append((name, None, *(np.tanh if name == "f_correlation" else np.exp)(one)))
    return pd.DataFrame(rows, columns=["quantity", "year", "estimate", "lower", "upper"]).astype({"year": "Int64"})


def _series(problem: Problem, seen: Observations, predicted: Any, residuals: Any) -> xr.Dataset:
    """A total stands under the first age."""

    def joined(at_age: np.ndarray, totals: np.ndarray) -> np.ndarray:
        totals = np.pad(totals, [(0, 0), (0, 0), (0, at_age.shape[2] - 1)], constant_values=np.nan)
        return np.concatenate([at_age[..., 0], totals], axis=1)

    observed, names = (
        np.exp(joined(*jax.device_get(seen[:2]))),
        ["catch", *problem.design.at_age, *problem.design.totals],
    )
    arrays = {"observed": observed, "predicted": np.exp(joined(*predicted)), "residual": joined(*residuals)}
    coordinates = {"year": problem.years, "series": names, "age": problem.data.ages}
    return xr.Dataset({name: ([*coordinates], one + 0 * observed) for name, one in arrays.items()}, coordinates)


def _warnings(structure: Structure, found: Fitted, diagnostics: dict[str, Any]) -> Iterator[Message]:
    if diagnostics["max_gradient"] >= _LARGEST_GRADIENT:
        name = structure.names[int(np.abs(found.gradient).argmax())]
        yield Message("state_space.gradient", {"gradient": diagnostics["max_gradient"], "name": name})
    values = zip(structure.names, found.estimate.parameters[:, 0], strict=True)
    if vanishing := [name for name, value in values if name.startswith("sd") and value < LOWEST_LOG_SD + 0.1]:
        yield Message("state_space.at_bounds", {"count": len(vanishing), "names": "; ".join(vanishing)})
    if count := diagnostics.get("unconverged_peels", 0):
        yield Message("state_space.unconverged_peels", {"count": count})
    if not USUAL_RHO[0] <= (rho := diagnostics.get("mohns_rho_ssb", 0.0)) <= USUAL_RHO[1]:
        yield Message("state_space.retrospective", {"rho": rho})
