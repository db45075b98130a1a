"""Layouts of other people's files that once gave wrong numbers, or a refusal, and others of the same kinds."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
from experiments.new_experiment.proposal import stock_of
from mse.errors import InputError
from tests.experiments.new_experiment.reading import read
from tests.operating_models.formats.assessment_data.made_up import (
    by_age,
    lowestoft_quantity,
    lowestoft_survey,
    simulate,
    write_lowestoft,
    write_tables,
)

CASES = Path(__file__).with_name("misread")
STOCK = simulate(years=12, ages=5)


def case(name):
    return next((CASES / name).glob("data*"))


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(case(name), tmp_path / name)


def column(name, file, heading):
    return pd.read_csv(case(name) / file if file else case(name))[heading].to_numpy()


def numbers(path, skip=5):
    return np.loadtxt(path, skiprows=skip)


@pytest.mark.parametrize("heading", ["Sigma", "StdErr", "logSE", "Index.se", "Erreur type", "sd(log)"])
def test_a_column_of_errors_is_the_error_of_its_index(copy, heading):
    survey = copy("sigma_as_index") / "survey.csv"
    survey.write_text(survey.read_text().replace("Sigma", heading))
    found = read(survey.parent)
    assert list(found.indices) == ["Index"]
    assert_allclose(found.errors["Index"], column("sigma_as_index", "survey.csv", "Sigma"))


def test_errors_in_the_unit_of_the_index_are_told_from_those_of_its_logarithm(copy):
    survey = copy("sigma_as_index") / "survey.csv"
    table = pd.read_csv(survey)
    table.assign(SE=table["Index"] * table["Sigma"]).drop(columns="Sigma").to_csv(survey, index=False)
    assert_allclose(read(survey.parent).errors["Index"], np.sqrt(np.log1p(table["Sigma"] ** 2)))


@pytest.mark.parametrize("heading", ["CI95", "Tows", "timing", "nSets"])
def test_other_statistics_are_listed_as_unused(copy, heading):
    survey = copy("sigma_as_index") / "survey.csv"
    survey.write_text(survey.read_text().replace("Sigma", heading))
    found = read(survey.parent)
    assert list(found.indices) == ["Index"] and f"these columns are not used: {heading}" in found.said


def test_an_unknown_column_is_asked_about_and_one_option_answers(copy, command, tmp_path):
    survey = copy("sigma_as_index") / "survey.csv"
    survey.write_text(survey.read_text().replace("Sigma", "Unsicherheit"))
    asked = command("new", tmp_path / "out", "--from", survey.parent)
    assert asked.status == 2 and '--read-as "Unsicherheit=' in asked.err and not (tmp_path / "out").exists()
    assert "Précisez-le" in command("new", tmp_path / "out", "--from", survey.parent, "--language", "fr").err
    assert read(survey.parent, Unsicherheit="log_sd").errors["Index"][0] == pytest.approx(0.21)
    assert not read(survey.parent, Unsicherheit="unused").errors["Index"].any()
    assert list(read(survey.parent, Unsicherheit="index").indices) == ["Index", "Unsicherheit"]
    with pytest.raises(InputError, match='no column, table or series called "Sigma"'):
        read(survey.parent, Unsicherheit="unused", Sigma="cv")
    with pytest.raises(InputError, match='Did you mean "log_sd"'):
        experiments.new(tmp_path / "out", data=survey.parent, read_as={"Unsicherheit": "logsd"})


def test_an_experiment_that_names_no_columns_is_guarded_too():
    folder = case("sigma_as_index")
    keys = {"kind": "surplus_production", "r": {"range": [0.1, 1]}, "catch": folder / "catch.csv"}
    assert stock_of(keys | {"indices": folder / "survey.csv"}).observations()["index"].values.tolist() == ["Index"]


@pytest.mark.parametrize("heading", ["Discards", "Vessels", "Rejets"])
def test_without_an_index_none_is_made_up(tmp_path, heading):
    (tmp_path / "data.csv").write_text(case("discards_as_index").read_text().replace("Discards", heading))
    with pytest.raises(InputError, match=r"no index of abundance.*catch_only"):
        read(tmp_path / "data.csv")


def test_the_catch_is_landings_plus_discards(tmp_path):
    table = pd.read_csv(case("landings_discards_catch"))
    assert read(case("landings_discards_catch")).keys["catch"]["column"] == "Catch"
    table.drop(columns="Catch").to_csv(tmp_path / "parts.csv", index=False)
    assert_allclose(read(tmp_path / "parts.csv").catch, table["Catch"])
    unrecorded = table.assign(Discards=table["Discards"].where(table["Year"] > 2004))
    unrecorded.drop(columns="Catch").to_csv(tmp_path / "parts.csv", index=False)
    assert_allclose((found := read(tmp_path / "parts.csv")).catch, table["Catch"])
    assert "Discards is missing in 2001–2004" in found.said


def test_files_that_are_named_after_the_stock(tmp_path):
    table = pd.read_csv(case("landings_discards_catch"))
    for name, heading in (("landings", "Landings"), ("discards", "Discards"), ("survey", "Index")):
        table[["Year", heading]].to_csv(tmp_path / f"cod.27.{name}.csv", index=False)
    assert_allclose((found := read(tmp_path)).catch, table["Catch"])
    assert_allclose(found.indices["Index"], table["Index"])
    folder = write_tables(tmp_path / "aged", STOCK)
    for path in list(folder.iterdir()):
        path.rename(folder / f"had_4x_{path.name}")
    assert_allclose(read(folder).catch, STOCK.landings)


def test_proportions_need_their_totals(copy):
    folder = copy("proportions_as_index")
    with pytest.raises(InputError, match=r"index_at_age\.csv: the rows .* proportions.* totals"):
        read(folder)
    totals = pd.DataFrame({"Year": range(2001, 2021), "Index": np.linspace(300, 20, 20), "Sigma": 0.3})
    totals.to_csv(folder / "survey.csv", index=False)
    (index,) = read(folder).data.indices
    assert_allclose(index.total, totals["Index"])
    assert_allclose(np.log1p(index.cv**2), 0.09)
    caught = pd.read_csv(folder / "catch_at_age.csv", index_col="year")
    (100 * caught.div(caught.sum(axis=1), axis=0)).round(1).to_csv(folder / "catch_at_age.csv")
    with pytest.raises(InputError, match=r"catch_at_age\.csv: the rows .* proportions"):
        read(folder)


def test_a_fleet_that_is_the_sum_of_the_others_is_dropped(copy):
    folder = copy("total_counted_as_fleet")
    table = pd.read_csv(folder / "catch_at_age.csv")
    weights = pd.read_csv(folder / "stock_weight.csv").to_numpy()
    found = read(folder)
    assert len(found.data.fleets) == 2 and "Not used: Total" in found.said
    assert_allclose(found.catch, (table.query("fleet == 'Total'").iloc[:, 1:-1] * weights).sum(axis=1), rtol=1e-3)
    table.loc[table["fleet"] == "Total", table.columns[1:-1]] *= 1.3
    table.to_csv(folder / "catch_at_age.csv", index=False)
    with pytest.raises(InputError, match="named as a total, but is not the sum"):
        read(folder)


def test_the_tonnage_is_used_and_checked(copy):
    folder = copy("caton_ignored")
    assert_allclose(read(folder).catch, numbers(folder / "caton.txt"))
    lines = (folder / "canum.txt").read_text().splitlines()
    with (folder / "canum.txt").open("w") as file:
        np.savetxt(file, 1000 * np.loadtxt(lines[5:]), header="\n".join(lines[:5]), comments="")
    with pytest.raises(InputError, match=r"caton\.txt.*1,000 times this tonnage"):
        read(folder)
    assert_allclose(read(folder, **{"caton.txt": "catch"}).catch, numbers(folder / "caton.txt"))


def test_tonnage_may_run_past_the_ages(tmp_path):
    folder = write_lowestoft(tmp_path, STOCK)
    (folder / "caton.dat").write_text("t\n1 1\n2001 2013\n1 1\n5\n" + "\n".join(map(str, [*STOCK.landings, 900])))
    found = read(folder)
    assert found.catch[-1] == 900 and found.data.fleets[0].sample_size[-1] == 0
    fixed = found.keys | {"recruitment": {"kind": "fixed_effects"}}
    with pytest.raises(InputError, match=r"recruits of 2013 .* last_year = 2012"):
        stock_of(fixed).observations()
    assert stock_of(fixed | {"last_year": 2012}).catches().size == 12


def test_the_index_file_of_the_vpa_suite_is_followed(copy):
    folder = copy("vpa_index_file")
    assert_allclose((first := read(folder)).catch, numbers(folder / "abcla.dat"))
    listed = (folder / "abcidx.dat").read_text().split("\n")
    for at, name in enumerate(listed):
        if name.endswith(".dat"):
            listed[at] = (folder / name).rename(folder / f"file.{at:03}").name.upper()
    (folder / "abcidx.dat").write_text("\n".join(listed))
    for found in (read(folder), read(folder / "abcidx.dat")):
        assert_allclose(found.data.maturity, first.data.maturity)
        assert_allclose(found.indices["Q3"], first.indices["Q3"])


def test_files_are_known_by_their_type_codes_and_discards_are_added(tmp_path):
    total = np.resize(1.25 * STOCK.landings, STOCK.catch.shape)  # as FLR writes a total
    values = {1: 0.8 * total, 21: 0.2 * total, 2: STOCK.catch, 22: STOCK.catch / 2, 3: STOCK.catch_weight}
    values |= {23: STOCK.catch_weight / 2, 4: STOCK.weight, 5: STOCK.mortality, 6: STOCK.maturity}
    for at, (code, table) in enumerate(values.items()):
        (tmp_path / f"f{at}.txt").write_text(lowestoft_quantity(STOCK, table).replace("\n1 2\n", f"\n1 {code}\n"))
    (tmp_path / "g.txt").write_text("Synthetic\n101\n" + lowestoft_survey("summer", 2001, 1, STOCK.survey))
    found = read(tmp_path)
    assert_allclose(found.catch, 1.25 * STOCK.landings)
    assert_allclose(found.data.fleets[0].weight, STOCK.catch_weight * 1.25 / 1.5)
    assert_allclose(found.data.maturity, STOCK.maturity)


def test_one_row_for_all_years_may_be_repeated_and_a_maturity_rounded(copy):
    maturity = copy("vpa_repeated_rows") / "abcmo.dat"
    maturity.write_text(maturity.read_text().replace(" 1 1 1", " 1 1 1.000007"))
    assert read(maturity.parent).data.maturity[-1].tolist() == [0, 0, 0.1, 0.4, 0.8, 1, 1, 1]
    maturity.write_text(maturity.read_text().rstrip() + "\n0 0 0 0 0 1 1 1\n")
    with pytest.raises(InputError, match="more rows"):
        read(maturity.parent)


def test_the_names_of_taf_with_a_file_for_each_survey(copy):
    folder = copy("taf_names")
    by_age(simulate(20, 8), simulate(20, 8).survey).to_csv(folder / "ibts3.csv", index=False)
    (folder / "surveytime.csv").write_text("q1,ibts3\n0,0.5\n0.25,0.75\n")
    for name in ("propf", "propm"):
        (folder / f"{name}.csv").write_text("1,2,3,4,5,6,7,8\n" + ",".join(["0.3"] * 8))
    found = read(folder)
    assert {index.name: index.timing for index in found.data.indices} == {"q1": 0.125, "ibts3": 0.625}
    assert found.data.spawning_time == 0.3


def test_taf_with_proportions_beside_totals_and_with_landings_beside_discards(tmp_path):
    (folder := tmp_path / "data").mkdir()
    shares = STOCK.survey / STOCK.survey.sum(axis=1, keepdims=True)
    tables = {"latage": STOCK.catch, "datage": STOCK.catch / 2, "wlandings": STOCK.catch_weight}
    tables |= {"wdiscards": STOCK.catch_weight / 2, "wstock": STOCK.weight, "natmort": STOCK.mortality}
    tables |= {"maturity": STOCK.maturity, "survey_fall_catage": shares, "wstock_full": STOCK.weight}
    for name, values in tables.items():
        by_age(STOCK, values).to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame({"Year": STOCK.years, "Index": STOCK.ssb, "Sigma": 0.2}).to_csv(folder / "survey_fall_index.csv")
    found = read(tmp_path)
    assert_allclose(found.catch, 1.25 * STOCK.landings)
    assert_allclose(found.indices["fall"], STOCK.ssb)
    assert_allclose(found.data.indices[0].composition, shares)
    assert "Not used: wstock_full.csv" in found.said


def test_the_tables_of_jabba():
    found = read(case("jabba_se_headings"))
    assert_allclose(found.errors["Longline"], 0.2)
    assert "by position" in found.said
    found = read(case("jabba_fleet_catch"))
    assert_allclose(found.catch, sum(column("jabba_fleet_catch", "catch.csv", name) for name in ("Trawl", "Longline")))
    assert "Trawl + Longline" in found.said


def test_the_tables_of_spict(tmp_path):
    plain = read(case("spict_time_column"))
    assert_allclose(plain.catch, column("spict_time_column", None, "catch"))
    quarters = pd.DataFrame({"timeC": np.arange(2001, 2021.3, 0.25), "obsC": [*np.repeat(plain.catch / 4, 4), 9, 9]})
    index = pd.DataFrame({"timeI": np.arange(2001, 2021) + 0.5, "obsI": plain.indices["CPUE"]})
    quarters.join(index).to_csv(tmp_path / "inp.csv", index=False)
    found = read(tmp_path / "inp.csv")
    assert_allclose(found.catch, plain.catch)
    assert_allclose(found.indices["obsI"], plain.indices["CPUE"])


def test_years_under_a_heading_in_another_language(tmp_path):
    (tmp_path / "a.csv").write_text(case("landings_discards_catch").read_text().replace("Year", "Año"), "utf-8")
    assert_allclose(read(tmp_path / "a.csv").catch, read(case("landings_discards_catch")).catch)


@pytest.mark.parametrize("row", ["2008,,82.6\n", ""])
def test_a_missing_catch_is_interpolated_and_said(tmp_path, row):
    (tmp_path / "data.csv").write_text(case("missing_catch_year").read_text().replace("2008,,82.6\n", row))
    found = read(tmp_path / "data.csv")
    assert found.catch[7] == (1100 + 1367) / 2 and "missing in 2008, and was interpolated" in found.said


def test_a_fleet_without_a_row_in_one_year_did_not_stop_fishing(tmp_path):
    fleets = [by_age(STOCK, STOCK.catch, fleet="trawl"), by_age(STOCK, STOCK.catch[:, ::-1], fleet="line").drop(5)]
    line = read(write_tables(tmp_path, STOCK, catch=None, catch_at_age=pd.concat(fleets))).data.fleets[1]
    assert line.total[5] == pytest.approx(line.total[[4, 6]].mean()) and line.cv[5] == 1


@pytest.mark.parametrize("measure", ["spawning_biomass", "fishable_biomass", "total_biomass"])
def test_an_index_may_measure_any_biomass(measure):
    keys = read(case("fishable_biomass_index")).keys
    assert keys["indices"] == {"Fishable_biomass_CPUE": {"measure": "fishable_biomass"}}
    assessment = stock_of(keys | {"indices": {"Fishable_biomass_CPUE": {"measure": measure}}})._read()[0]
    model, data = assessment.model.at(assessment.parameters.start), assessment.data
    stock = model.population()
    counted = {
        "spawning_biomass": data.stock_weight * data.maturity,
        "fishable_biomass": data.fleets[0].weight * stock.f / stock.f.max(axis=1, keepdims=True),
        "total_biomass": data.stock_weight,
    }
    biomass = (stock.numbers * np.exp(-(stock.f + stock.m) / 2) * counted[measure]).sum(axis=1)
    ratio = model.totals.predicted(stock.at_age)[-1] / biomass
    assert_allclose(ratio, ratio[0])


def long_export(slots, **columns):
    rows = [
        {"slot": slot, "age": age, "year": year, "unit": "unique", "season": "all", "area": "unique", "iter": draw + 1}
        | {"data": value, **columns}
        for slot, draws in slots.items()
        for draw, values in enumerate(draws)
        for year, row in zip(STOCK.years, values, strict=True)
        for age, value in zip(STOCK.ages if np.ndim(row) else ["all"], np.atleast_1d(row), strict=True)
    ]
    return pd.DataFrame(rows)


def test_the_long_export_of_flr(tmp_path):
    slots = {"catch": STOCK.landings, "catch.n": STOCK.catch, "catch.wt": STOCK.catch_weight, "m": STOCK.mortality}
    slots |= {
        "mat": STOCK.maturity,
        "stock.wt": STOCK.weight,
        "m.spwn": STOCK.mortality,
        "stock.n": STOCK.catch * np.nan,
    }
    slots = {slot: [values] for slot, values in (slots | {"landings.n": STOCK.catch}).items()}
    long_export(slots).to_csv(tmp_path / "stock.csv", na_rep="NA")
    long_export({"index": [STOCK.survey], "catch.n": [STOCK.survey]}, cname="BTS").to_csv(tmp_path / "tuning.csv")
    found = read(tmp_path)
    assert_allclose(found.catch, STOCK.landings)
    assert_allclose(found.indices["bts"], STOCK.survey.sum(axis=1))
    fitted = {"stock.n": [9 * STOCK.catch, 11 * STOCK.catch], "harvest": [STOCK.mortality] * 2}
    long_export(slots | fitted).to_csv(tmp_path / "stock.csv")
    history = read(tmp_path / "stock.csv").stock.history()
    assert_allclose(history["numbers"], fitted["stock.n"])
    assert history["spawning_time"] == 0.2


def test_a_near_miss_of_a_table_or_a_column_is_refused(tmp_path):
    weights = by_age(STOCK, STOCK.catch_weight)
    with pytest.raises(InputError, match=r'catch_wieght\.csv.*nearly "catch_weight"'):
        read(write_tables(tmp_path / "a", STOCK, catch_weight=None, catch_wieght=weights))
    with pytest.raises(InputError, match=r'"timming".*nearly "timing"'):
        read(write_tables(tmp_path / "b", STOCK, index_at_age=by_age(STOCK, STOCK.survey, index="summer", timming=0.2)))
