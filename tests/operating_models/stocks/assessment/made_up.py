"""A synthetic stock of two fleets, made with plain loops, and written as each program would write it."""

import gzip
from types import SimpleNamespace

import numpy as np

from mse.report.rds import S4, WithAttributes, rds

YEARS, AGES = np.arange(2001, 2021), np.arange(1, 7)
SELECTIVITY = np.array([[0.2, 0.6, 1, 1, 1, 1], [0.01, 0.1, 0.3, 0.7, 1, 1]])
LANDED = np.array([[0.2, 0.7, 1, 1, 1, 1], np.ones(6)])
"""Of the fish that each fleet kills."""
SURVEY, Q = np.array([0.5, 0.8, 1, 1, 1, 1]), 0.01


def stock(time=0.25, seed=3):
    random, shape = np.random.default_rng(seed), (len(YEARS), len(AGES))
    f = random.uniform(0.05, 0.25, (2, len(YEARS), 1)) * SELECTIVITY[:, None]
    m, weight = np.full(shape, 0.2), 0.3 * AGES * random.lognormal(0, 0.03, shape)
    z, maturity = f.sum(axis=0) + m, np.tile([0, 0.3, 0.8, 1, 1, 1], (len(YEARS), 1))
    numbers = np.zeros((len(YEARS) + 1, len(AGES)))
    numbers[0], numbers[:, 0] = 1000 * np.exp(-0.4 * (AGES - 1)), random.lognormal(7, 0.3, len(YEARS) + 1)
    for year in range(len(YEARS)):
        for age in range(len(AGES)):
            numbers[year + 1, min(age + 1, len(AGES) - 1)] += numbers[year, age] * np.exp(-z[year, age])
    numbers, following = numbers[:-1], numbers[-1]
    caught = numbers * f / z * (1 - np.exp(-z))
    at_age = Q * SURVEY * numbers * np.exp(-z / 2)
    return SimpleNamespace(
        **{"f": f, "m": m, "z": z, "weight": weight, "maturity": maturity, "numbers": numbers, "time": time},
        following=following,
        caught=caught,
        ssb=(numbers * np.exp(-time * z) * weight * maturity).sum(axis=1),
        catch=(caught * weight).sum(axis=2),
        landings=(caught * weight * LANDED[:, None]).sum(axis=2),
        predicted=at_age.sum(axis=1),
        observed=at_age * random.lognormal(0, 0.2, (len(YEARS), 1)),
    )


def named(**blocks):
    names = tuple(name for name, values in blocks.items() for _ in np.ravel(values))
    return WithAttributes(np.concatenate([np.ravel(values) for values in blocks.values()]), {"names": names})


def workspace(**objects):
    """R's `save`: a chain of tagged pairs."""
    pairs = (
        b"\0\0\4\2\0\0\0\1\0\0\0\x09" + len(name).to_bytes(4) + name.encode() + gzip.decompress(rds(one))[14:]
        for name, one in objects.items()
    )
    return b"RDX2\nX\n\0\0\0\2" + bytes(8) + b"".join(pairs) + b"\0\0\0\xfe"


def sam(s, convergence=0, sd=0.1):
    """Its Cholesky factor is one dense supernode, of independent effects with an sd of 0.1."""
    rows = [(year, fleet, age) for year in YEARS for fleet in (1, 2, 3) for age in AGES]
    values = np.concatenate([s.caught, s.observed[None]]).swapaxes(0, 1).ravel()
    by_fleet, states = np.stack([s.weight] * 2, axis=2), np.log(np.hstack(list(s.f))).T
    none, count = np.full(6, -1), s.numbers.size + states.size
    data = {"fleetTypes": [0, 0, 2], "years": YEARS, "aux": rows, "sampleTimes": [0, 0, 0.5], "logobs": np.log(values)}
    data |= {"natMor": s.m, "propMat": s.maturity, "stockMeanWeight": s.weight, "propM": 0 * s.m + s.time}
    data |= dict.fromkeys(("catchMeanWeight", "landMeanWeight", "disMeanWeight"), by_fleet)
    data |= {"propF": 0 * by_fleet + s.time, "landFrac": 0 * by_fleet + LANDED.T}
    conf = {"minAge": 1, "keyLogFsta": [AGES - 1, AGES + 5, none], "keyLogFpar": [none, none, AGES - 1]}
    conf |= {"keyQpow": [none] * 3, "maxAgePlusGroup": [1, 1, 1], "keyVarLogN": [0, 1, 1, 1, 1, 1]}
    conf |= {"stockRecruitmentModelCode": 0}
    factor = {"perm": np.arange(count), "super": [0, count], "pi": [0, count], "px": [0, count**2]}
    factor |= {"s": np.arange(count), "x": 10 * np.eye(count).ravel()}
    data, conf, factor = ({key: np.array(one) for key, one in part.items()} for part in (data, conf, factor))
    fit = {
        "data": WithAttributes(data, {"fleetNames": ("trawl", "line", "survey")}),
        "conf": conf,
        "pl": {
            "logN": np.log(s.numbers).T,
            "logF": states,
            "logFpar": np.log(Q * SURVEY),
            "logSdLogN": np.log([0.3, 0.05]),
        },
        "opt": {"convergence": convergence},
        "obj": {"env": {"L.created.by.newton": S4("dCHMsuper", "Matrix", factor)}},
        "sdrep": {
            "value": named(logssb=np.log(s.ssb), logCatch=np.log(s.catch.sum(axis=0))),
            "sd": np.full(2 * len(YEARS), sd),
            "par.random": named(logF=states.T, logN=s.numbers),
            "pdHess": 1,
        },
    }
    return WithAttributes(fit, {"class": "sam"})


def wham(s, version=2):
    def of_stock(values):
        return values[None, None] if version == 2 else values

    def by_series(values):
        return values if version == 2 else values.swapaxes(0, 1)

    data = {"waa": s.weight[None], "mature": s.maturity, "fracyr_SSB": np.full(len(YEARS), s.time), "recruit_model": 2}
    data |= {"waa_pointer_ssb": 1, "waa_pointer_fleets": np.array([1, 1]), "waa_pointer_indices": 1, "units_indices": 2}
    data |= {"agg_indices": s.observed.sum(axis=1)[:, None], "use_indices": np.ones((len(YEARS), 1))}
    data |= {"fracyr_indices": np.full((len(YEARS), 1), 0.5), "bias_correct_pe": 0}
    report = {"NAA": of_stock(s.numbers), "MAA": of_stock(s.m), "FAA": by_series(s.f), "SSB": s.ssb}
    report |= {
        "QAA": by_series(Q * SURVEY + 0 * s.m[None]),
        "pred_catch": s.catch.T,
        "pred_indices": s.predicted[:, None],
    }
    return {"years": YEARS, "input": {"data": data}, "rep": report | {"log_FXSPR_static": np.log(0.3)}}


def quant(values, units="NA", ages=AGES):
    """From (iteration, year, age)."""
    values = np.array(values, float, ndmin=3).T[:, :, None, None, None]
    labels = [tuple(map(str, ages)), tuple(map(str, YEARS))]
    return WithAttributes(values, {"dimnames": labels, "units": units, "class": "FLQuant"})


def flr(s, times=(1.0,), **changes):
    caught, landed = s.caught.sum(axis=0), (s.caught * LANDED[:, None]).sum(axis=0)
    slots = {"stock.n": np.multiply.outer(times, s.numbers), "m": s.m, "mat": s.maturity, "catch.n": caught}
    slots |= {
        "landings.n": landed,
        "discards.n": caught - landed,
        "m.spwn": 0 * s.m + s.time,
        "harvest.spwn": 0 * s.m + s.time,
    }
    slots |= {f"{name}.wt": s.weight for name in ("stock", "catch", "landings", "discards")}
    slots = {name: quant(one) for name, one in slots.items()} | {"harvest": quant(s.f.sum(axis=0), "f")}
    slots |= {"catch": quant(s.catch.sum(axis=0)[:, None], ages=["all"]), "range": named(plusgroup=6.0)}
    return S4("FLStock", "FLCore", slots | changes)


def flr_index(s):
    slots = {"index": quant(s.observed), "index.q": quant(np.nan * s.m), "range": named(startf=0.4, endf=0.6)}
    return S4("FLIndex", "FLCore", slots | {"name": "survey"})


def hist(s):
    """With two like areas. MSEtool's ages start at 0."""

    def at_age(values, areas=False):
        return np.stack([values.T[None]] * 2, axis=-1) if areas else values.T[None]

    by_age = {
        "Number": s.numbers / 2,
        "F.Mortality": s.f.sum(axis=0),
        "Fret.Mortality": (s.f * LANDED[:, None]).sum(axis=0),
    }
    by_age = {name: at_age(one, True) for name, one in by_age.items()} | {
        "N.Mortality": at_age(s.m),
        "Weight": at_age(s.weight),
    }
    biology = {
        "Mat_age": at_age(s.maturity),
        "R0": 1200.0,
        "hs": 0.8,
        "SSB0": 5000.0,
        "procsd": 0.3,
        "AC": 0.1,
        "SRrel": 1,
    }
    slots = {"AtAge": by_age, "SampPars": {"Stock": biology | {"spawn_time_frac": s.time}, "Fleet": {"qs": 1}}}
    slots |= {"TSdata": {"SBiomass": s.ssb[None, :, None], "Removals": s.catch.sum(axis=0)[None, :, None]}}
    return S4("Hist", "MSEtool", slots | {"OM": {"CurrentYr": YEARS[-1]}})


def dumped(value):
    if isinstance(value, dict):
        names = ", ".join(f"'{name}'" for name in value)
        return f"structure(list({', '.join(map(dumped, value.values()))}),\n.Names = c({names}))"
    numbers = f"c({', '.join(map(repr, np.ravel(value, order='F').tolist()))})"
    return f"structure({numbers}, .Dim = c{np.shape(value)})" if np.ndim(value) == 2 else numbers


def asap3(s):
    fit = {"parms": {"styr": YEARS[0], "nfleets": 2}, "N.age": s.numbers, "M.age": s.m, "Z.age": s.z}
    fit |= {"maturity": s.maturity, "SSB": s.ssb, "catch.pred": s.landings, "discard.pred": s.catch - s.landings}
    fit |= {"options": {"isfecund": 0, "frac.yr.spawn": s.time}, "SR.parms": {"SR.alpha": 1500.0, "SR.beta": 400.0}}
    weights = [f"{part}.fleet{at}" for at in (1, 2) for part in ("catch", "discard")] + ["ssb", "jan1"]
    fit["WAA.mats"] = {f"WAA.{name}": s.weight for name in weights}
    fit["fleet.FAA"] = {
        f"FAA.{part}.fleet{at + 1}": s.f[at] * share[at]
        for at in (0, 1)
        for part, share in (("directed", LANDED), ("discarded", 1 - LANDED))
    }
    index = {"month": 7, "units.aggregate": 2, "WAA.point": 1, "sel.start.age": 1, "sel.end.age": 6, "sel.choice": -1}
    fit["control.parms"] = {f"index.{key}": value for key, value in index.items()} | {"WAA.point.bio": np.ones(6)}
    series = {"obs": s.observed.sum(axis=1), "year": YEARS, "pred": s.predicted}
    fit |= {f"index.{key}": {"ind01": values} for key, values in series.items()} | {"index.sel": SURVEY[None]}
    return dumped(fit).encode()


def line(*items):
    return " ".join(str(one) for item in items for one in np.ravel(item).tolist()) + "\n"


def iscam(s):
    tables = {"ro": 1200.0, "kappa": 8.0, "ngear": 3, "sbo": 5000.0, "yr": YEARS, "age": AGES, "sbt": s.ssb}
    tables |= {"N": s.numbers, "M_tot": s.m, "wt_obs": s.weight, "fec": s.weight * s.maturity, "ct": s.catch}
    tables |= {"log_sel": np.log([*SELECTIVITY, SURVEY]).repeat(len(YEARS), axis=0), "ft": [*s.f[..., -1], 0 * YEARS]}
    tables |= {"iyr": YEARS, "it": s.observed.sum(axis=1), "pit": s.predicted}
    return "".join(f"{name}\n" + "".join(map(line, np.atleast_2d(rows))) for name, rows in tables.items()).encode()


def stock_synthesis(s, version="3.30.20", gradient=1e-5):
    """With two like sexes, whose females give the whole of the SSB. Its ages start at 0."""
    ages, text = (
        line(AGES - 1),
        f"#V{version};_safe\nData_File: data.ss\nConvergence_Level: {gradient} is_final_gradient\n",
    )
    text += (
        f"Spawn_month: {1 + 12 * s.time}\nfleet_names: trawl line survey\n\nDERIVED_QUANTITIES\nLabel Value StdDev\n"
    )
    text += "SSB_Virgin 5000 0\nRecr_Virgin 1200 0\nSSB_MSY 1500 0\nSSB_2021 2000 400\n"
    text += "\n1 SR_BH_steep 0.8\n2 SR_sigmaR 0.4\n"
    columns = [f"{fate}({unit}):_{at}" for at in (1, 2) for unit in "BN" for fate in ("dead", "retain")]
    text += "\nSPAWN_RECRUIT Function: 3\n\nTIME_SERIES\n" + line(
        "Area Yr Era Seas Bio_all SpawnBio Recruit_0", columns
    )
    for at, year in enumerate(YEARS):
        counts = s.caught[:, at].sum(axis=1), (s.caught[:, at] * LANDED).sum(axis=1)
        catches = np.column_stack([s.catch[:, at], s.landings[:, at], *counts])
        text += line(1, year, "TIME 1", s.numbers[at] @ s.weight[at], s.ssb[at], s.numbers[at, 0], catches)
    rows = [(at, year, sex) for at, year in enumerate(YEARS) for sex in (1, 2)]
    for name, values in (("NUMBERS", s.numbers), ("BIOMASS", s.numbers * s.weight)):
        text += f"\n{name}_AT_AGE\nArea Bio_Pattern Sex Morph Yr Seas Beg/Mid Era {ages}"
        text += "".join(line(1, 1, sex, sex, year, "1 B TIME", values[at] / 2) for at, year, sex in rows)
        text += "".join(line(1, 1, sex, sex, "2021 1 B FORE", s.following / 2) for sex in (1, 2))
    text += f"\nCATCH_AT_AGE\nArea Fleet Sex Morph Yr Seas Era {ages}"
    text += "".join(
        line(1, f + 1, sex, sex, year, "1 TIME", s.caught[f, at] / 2) for f in (0, 1) for at, year, sex in rows
    )
    text += f"\nAGE_SELEX\nFactor Fleet Yr Seas Sex Morph {ages}"
    for at, year, sex in rows:
        text += line("Fecund NA", year, 1, sex, sex, 2 * s.weight[at] * s.maturity[at])
        text += "".join(line("bodywt", fleet, year, 1, sex, sex, s.weight[at]) for fleet in (1, 2, 3))
        text += line("Asel2 3", year, 1, sex, sex, SURVEY)
    text += "\nINDEX_1\nFleet Num=0/Bio=1\n3 0\n\nINDEX_2\nFleet Fleet_name Yr Seas Time Obs Exp Use\n"
    text += "".join(
        line("3 survey", year, 1, year + 0.5, s.observed[at].sum(), s.predicted[at], 1) for at, year in enumerate(YEARS)
    )
    return f"{text}\nDynamic_Bzero\n".encode()


FORMATS = {
    "stock_synthesis": stock_synthesis,
    "sam": sam,
    "wham_1": lambda s: wham(s, 1),
    "wham_2": wham,
    "flr": lambda s: workspace(stk=flr(s), idx=[flr_index(s)]),
    "hist": hist,
    "asap3": asap3,
    "iscam": iscam,
}


def content(made):
    """Not packed."""
    return made if isinstance(made, bytes) else gzip.decompress(rds(made))


def write(folder, made, name="output"):
    (folder / name).write_bytes(content(made))
    return folder / name
