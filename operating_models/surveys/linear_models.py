"""Linear and logistic models with a year effect: their fits, forward selection, canonical index and influences."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from mse.errors import InputError

YEAR = "year"
_RANK_TOLERANCE = 1e-10


class Term(NamedTuple):
    columns: sparse.csr_array
    """By record. A factor has none for its first level."""
    levels: pd.Categorical
    """Each record's, or its group of values."""

    @classmethod
    def factor(cls, labels: np.ndarray) -> Self:
        found = pd.unique(labels)
        numbers = pd.to_numeric(pd.Series(found), errors="coerce")
        levels = pd.Categorical(labels, found[np.argsort(found if numbers.isna().any() else numbers.to_numpy())])
        whole = sparse.eye_array(len(levels.categories), format="csr")[levels.codes]
        return cls(whole[:, 1:], levels)

    @classmethod
    def cubic(cls, values: np.ndarray) -> Self:
        standard = (values - values.mean()) / (values.std() or 1.0)
        groups = pd.qcut(values, 10, labels=False, duplicates="drop") if np.ptp(values) else 0 * values
        middles = pd.Series(values).groupby(groups).transform("median").to_numpy()
        return cls(sparse.csr_array(standard[:, None] ** np.arange(1, 4)), pd.Categorical(middles))

    def of_records(self, chosen: np.ndarray) -> "Term":
        return Term(self.columns[chosen], self.levels[chosen])


class Fitted(NamedTuple):
    terms: Mapping[str, Term]
    """Year is the first."""
    coefficients: np.ndarray
    covariance: np.ndarray
    explained: float
    """The share of the deviance."""
    aic: float

    def _place(self, name: str) -> slice:
        sizes = [term.columns.shape[1] for term in self.terms.values()]
        start = 1 + sum(sizes[: (at := list(self.terms).index(name))])
        return slice(start, start + sizes[at])

    def canonical(self) -> tuple[pd.Series, pd.Series]:
        """The year effects with a geometric mean of 1, and their errors on the log scale (Francis 1999)."""
        years, place = self.terms[YEAR].levels.categories, self._place(YEAR)
        centring = (np.eye(len(years)) - 1 / len(years))[:, 1:]
        errors = np.sqrt(np.diag(centring @ self.covariance[place, place] @ centring.T).clip(0))
        return pd.Series(np.exp(centring @ self.coefficients[place]), years), pd.Series(errors, years)

    def effect(self, name: str) -> pd.Series:
        """A term's part in each record's prediction, about its mean."""
        part = self.terms[name].columns @ self.coefficients[self._place(name)]
        return pd.Series(part - part.mean())

    def influence(self, name: str) -> pd.Series:
        """By year, how far the term moves the raw index, on the log scale (Bentley and others 2012)."""
        return self.effect(name).groupby(np.asarray(self.terms[YEAR].levels)).mean()


def _design(terms: Mapping[str, Term]) -> sparse.csr_array:
    ones = sparse.csr_array(np.ones((len(terms[YEAR].levels), 1)))
    return sparse.hstack([ones, *(term.columns for term in terms.values())], format="csr")


def _root(design: sparse.csr_array) -> np.ndarray:
    """A few rows with the same cross-products as all the records: as many as their rank."""
    products = (design.T @ design).toarray()
    scale = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    sizes, axes = np.linalg.eigh(products / scale / scale[:, None])
    kept = sizes > _RANK_TOLERANCE
    return (axes[:, kept] * np.sqrt(sizes[kept])).T * scale


def least_squares(terms: Mapping[str, Term], response: np.ndarray) -> Fitted:
    from statsmodels.regression.linear_model import OLS

    design, count = _design(terms), len(response)
    root = _root(sparse.hstack([design, sparse.csr_array(response[:, None])], format="csr"))
    if count <= (rank := len(_root(design))):
        raise InputError(f"{count} records are too few for a model with {rank} coefficients.")
    model = OLS(root[:, -1], root[:, :-1], hasconst=True)
    with warnings.catch_warnings(action="ignore"):
        found = model.fit()
    squares = max(float(found.ssr), 1e-300)
    aic = count * (np.log(2 * np.pi * squares / count) + 1) + 2 * (rank + 1)
    covariance = found.normalized_cov_params * squares / (count - rank)
    return Fitted(terms, found.params, covariance, 1 - squares / max(count * response.var(), 1e-300), aic)


def logistic(terms: Mapping[str, Term], response: np.ndarray, start: np.ndarray | None = None) -> Fitted:
    """A level with only one outcome has no finite effect, and bears on no other."""
    from statsmodels.discrete.discrete_model import Logit

    design, share = _design(terms), response.mean()
    model = Logit(response, design.toarray(), check_rank=False)
    options: dict[str, Any] = {"disp": False, "skip_hessian": True, "maxiter": 20, "ridge_factor": -1e-10, "tol": 1e-7}
    with warnings.catch_warnings(action="ignore"):
        found = model.fit(start, **options)
        at_best = float(model.loglike(found.params))
    if not np.isfinite(at_best):
        raise InputError("the model of zero catches could not be fitted. Pool sparse levels, or offer fewer terms.")
    at_worst = len(response) * (share * np.log(share) + (1 - share) * np.log1p(-share))
    covariance = np.linalg.pinv(-model.hessian(found.params), _RANK_TOLERANCE, hermitian=True)
    return Fitted(terms, found.params, covariance, 1 - at_best / at_worst, 2 * (len(_root(design)) - at_best))


def refuse_confounding(terms: Mapping[str, Term]) -> None:
    others = sparse.hstack([_design(terms)[:, :1], *(term.columns for name, term in terms.items() if name != YEAR)])
    if len(_root(_design(terms))) < len(_root(others.tocsr())) + terms[YEAR].columns.shape[1]:
        names = ", ".join(name for name in terms if name != YEAR)
        raise InputError(
            f"some years cannot be told from the terms {names}, since no level links them to the other years. "
            "Split the series there, or leave that term out."
        )


def forward(fit: Any, terms: Mapping[str, Term], response: np.ndarray, least: float | None) -> Sequence[Fitted]:
    """The model after each term, year first. The lowest AIC comes next, while it explains `least` more of the deviance.

    Without `least`, all terms are taken in their order.
    """
    steps = [fit({YEAR: terms[YEAR]}, response)]
    while waiting := [name for name in terms if name not in steps[-1].terms]:
        tried = [
            fit({**steps[-1].terms, name: terms[name]}, response) for name in waiting[: 1 if least is None else None]
        ]
        best = min(tried, key=lambda one: one.aic)
        if least is not None and best.explained - steps[-1].explained < least:
            break
        steps.append(best)
    refuse_confounding(steps[-1].terms)
    return steps
