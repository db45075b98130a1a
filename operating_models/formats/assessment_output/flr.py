"""An FLStock of FLR, with its FLIndices. Each slot is by age, year, unit, season, area and iteration."""

from collections.abc import Iterator

import numpy as np

from mse.equations.at_age import catch_at_age, numbers_at
from mse.errors import InputError
from mse.language import Message
from operating_models.formats.assessment_output.collapsing import at_one_time, matched_rates
from operating_models.formats.assessment_output.output import (
    DRAWS,
    AssessmentOutput,
    FleetOutput,
    IndexOutput,
    by_year,
    note,
    ratio,
)
from operating_models.formats.r.objects import RObject

_PARTS = (0, 1, 2)
_STALE = 1.5


def is_stock(found: RObject) -> bool:
    return bool(found.classes) and {"stock.n", "harvest", "m", "mat"} <= found.attributes.keys()


def is_index(found: RObject) -> bool:
    return bool(found.classes) and {"index", "range", "index.q"} <= found.attributes.keys()


def _slot(holder: RObject, name: str) -> np.ndarray:
    """By season, unit, area, iteration, year and age."""
    if (values := holder[name].array()).ndim != 6:
        raise InputError(f"{holder[name].place} has {values.ndim} dimensions, and an FLQuant has 6.")
    return values[..., :DRAWS].transpose(3, 2, 4, 5, 1, 0)


def _range(holder: RObject, name: str) -> float:
    return float(next(iter(holder["range"].named(name)), np.nan))


def read_flr(stock: RObject, indices: list[RObject]) -> AssessmentOutput:
    ages, years = (np.array(stock["stock.n"].labels(axis)).astype(int) for axis in (0, 1))
    everything, harvest, catch = _slot(stock, "stock.n"), _slot(stock, "harvest"), _slot(stock, "catch")
    has_numbers, has_f = (np.isfinite(one).all(axis=(*_PARTS, 3, 5)) for one in (everything, harvest))
    if not (has_numbers & has_f).any():
        raise InputError(
            "its stock.n or harvest is empty, so it holds a stock's data and no estimates. To fit it here, save it in "
            'R with write.csv(as.data.frame(stock), "stock.csv"), put that in a folder with its indices, and give the '
            "folder to mse new --from."
        )
    if (units := stock["harvest"].attributes.get("units", RObject()).texts()) != ["f"]:
        raise InputError(f'{stock["harvest"].place} has the units "{" ".join(units)}", and only "f" can be imported.')
    has_catch = np.isfinite(catch).all(axis=(*_PARTS, 3, 5))
    known = has_numbers & has_f & (has_catch if has_catch.any() else True)
    first = int(known.argmax())
    span = slice(first, first + int(np.append(known[first:], False).argmin()))

    def table(name: str) -> np.ndarray:
        return _slot(stock, name)[..., span, :]

    numbers, f, m = np.broadcast_arrays(table("stock.n"), table("harvest"), table("m"))
    caught, notes = catch_at_age(numbers, f, np.maximum(f + m, 1e-12)), [note("no_own_ssb")]
    maturity, is_borrowed = _with_nearest_years(table("mat"))
    mature = np.nan_to_num(table("stock.wt") * maturity)
    notes += [note("no_maturity", "warning", count=int(is_borrowed.sum()))] * bool(is_borrowed.any())
    spawned = (numbers * np.exp(-f * table("harvest.spwn") - m * table("m.spwn")) * mature).sum(axis=(1, 2))
    spawned = spawned[int((spawned > 0).any(axis=(1, 2, 3)).argmax())]
    start = _at_start(numbers)
    stock_weight = ratio(_at_start(numbers * np.nan_to_num(table("stock.wt"))), start)
    if numbers.shape[:3] == (1, 1, 1):
        f, m = f[0, 0, 0], m[0, 0, 0]
        output, time = at_one_time(
            mature[0, 0, 0], f, m, *(table(f"{rate}.spwn")[0, 0, 0] for rate in ("harvest", "m"))
        )
    else:
        f, m = matched_rates(start, caught.sum(axis=_PARTS), numbers_at(1.0, numbers, f + m)[-1].sum(axis=(0, 1)))
        time = float(np.nanmean(table("m.spwn"))) if len(numbers) == 1 else 0.0
        output = ratio(spawned, numbers_at(time, start, f + m))
        notes.append(note("collapsed", **dict(zip(("seasons", "sexes", "areas"), numbers.shape, strict=False))))
    following = None
    if span.stop < len(years) and has_numbers[span.stop]:
        following = _at_start(everything)[:, span.stop]
        following[:, 0] = following[:, 0] if has_f[span.stop] else np.nan
        notes.append(note("year_without_catch", year=int(years[span.stop])))
    notes += [note("no_plus_group", "warning")] * bool(_range(stock, "plusgroup") != ages[-1])
    span_of_f = [_range(stock, f"{end}fbar") for end in ("min", "max")]
    available = np.median(start, axis=0), np.median(f + m, axis=0), np.median(stock_weight, axis=0)
    return AssessmentOutput(
        program="FLR",
        years=years[span],
        ages=ages,
        numbers=start,
        natural_mortality=m,
        fleets=[_fleet(f, caught, {name: np.nan_to_num(table(name)) for name in _CATCH_SLOTS})],
        stock_weight=stock_weight,
        spawning_output=output,
        spawning_time=time,
        own_ssb=np.where(is_borrowed, np.nan, spawned.sum(axis=-1)),
        own_catch=_own_catch(catch[..., span, 0], table("catch.n") * table("catch.wt"), notes),
        catch_is_reported=True,
        next_numbers=following,
        indices=list(_indices(indices, years[span], ages, *available)),
        fbar_ages=(int(span_of_f[0]), int(span_of_f[1])) if np.isin(span_of_f, ages).all() else None,
        notes=notes,
    )


_CATCH_SLOTS = ("catch.wt", "landings.n", "discards.n", "landings.wt", "discards.wt")


def _with_nearest_years(maturity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In place of the years that have none, which are given too."""
    lacks = np.isnan(maturity).all(axis=(*_PARTS, 3, 5))
    if lacks.all():
        raise InputError("its mat is empty, so it has no SSB.")
    known = np.flatnonzero(~lacks)
    return maturity[..., known[np.abs(np.arange(len(lacks))[:, None] - known).argmin(axis=1)], :], lacks


def _own_catch(total: np.ndarray, at_age: np.ndarray, notes: list[Message]) -> np.ndarray:
    """FLR does not keep the slot of the total up to date with those at age."""
    total, summed = total.sum(axis=_PARTS), np.nansum(at_age, axis=-1).sum(axis=_PARTS)
    times = np.nanmedian(ratio(total, summed, np.nan))
    if 1 / _STALE < times < _STALE or not summed.any():
        return total
    notes += [note("stale_catch", "warning", times=float(times))] * bool(times > 0)
    return summed


def _at_start(values: np.ndarray) -> np.ndarray:
    """Summed over units and areas, each in the first season that has any: recruits may enter late."""
    return np.take_along_axis(values, (values > 0).argmax(axis=0)[None], axis=0)[0].sum(axis=(0, 1))


def _fleet(f: np.ndarray, caught: np.ndarray, slots: dict[str, np.ndarray]) -> FleetOutput:
    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return ratio((values * weights).sum(axis=_PARTS), weights.sum(axis=_PARTS), values.mean(axis=_PARTS))

    landed = ratio(slots["landings.n"], slots["landings.n"] + slots["discards.n"], 1.0)
    weight, share = mean(slots["catch.wt"], caught), mean(landed, caught)
    parts = mean(slots["landings.wt"], caught * landed), mean(slots["discards.wt"], caught * (1 - landed))
    scale = ratio(weight, share * parts[0] + (1 - share) * parts[1])
    landed_weight, discarded_weight = (np.where(scale * one > 0, scale * one, weight) for one in parts)
    return FleetOutput("fishery", f, landed_weight, share, discarded_weight)


def _indices(
    indices: list[RObject], years: np.ndarray, ages: np.ndarray, numbers: np.ndarray, z: np.ndarray, weight: np.ndarray
) -> Iterator[IndexOutput]:
    """One at age is summed over its ages. FLR seldom keeps q, so that of each age is the geometric mean."""
    for number, index in enumerate(indices, 1):
        name = (
            index.place.rpartition("$")[2] if "$" in index.place else "".join(index["name"].texts()) or f"index{number}"
        )
        values = _slot(index, "index")[:, :, :, 0].sum(axis=_PARTS)
        seen_in, labels = np.array(index["index"].labels(1)).astype(int), index["index"].labels(0)
        time = float(np.nan_to_num((_range(index, "startf") + _range(index, "endf")) / 2, nan=0.5))
        values = np.where(values >= 0, values, np.nan)
        if not labels[0].isdecimal():
            selected = ~((ages < _range(index, "min")) | (ages > _range(index, "max")))
            yield IndexOutput(name, by_year(seen_in, values[:, 0]), 1.0 * selected, time, weight)
            continue
        own_ages = np.array(labels).astype(int)
        used = np.isin(own_ages, ages) & (values > 0).any(axis=0)
        alive, q = numbers_at(time, numbers, z)[np.isin(years, seen_in)], np.zeros(len(ages))
        for age, series in zip(own_ages[used], values[np.isin(seen_in, years)].T[used], strict=True):
            counted = ages >= age if age == _range(index, "plusgroup") == own_ages[-1] else ages == age
            ratios = ratio(series, alive[:, counted].sum(axis=1))
            q[counted] = np.exp(np.log(ratios[ratios > 0]).mean()) if (ratios > 0).any() else 0.0
        yield IndexOutput(name, by_year(seen_in, values[:, used].sum(axis=1)), q, time, None)
