"""Every key changes the model as it says, and a wrong one is refused by name."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from operating_models.formats.assessment_data import SelectivityBlock
from tests.operating_models.stocks.state_space import made_up
from tests.operating_models.stocks.state_space.made_up import assessment, awkward, scattered, simulate

DATA = simulate(years=8).data
(TRAWL,), (SUMMER,) = DATA.fleets, DATA.indices


def fleet(kind="logistic", **keys):
    return {"every_fleet": {"selectivity": {"kind": kind, **keys}}}


def free(built):
    return {built.parameters.entries[at].name for at in built.parameters.free()}


def at_random(data=DATA, **keys):
    built = assessment(data, **keys)
    x, values = scattered(built)
    return built.model.at(x), values


def notes(built):
    return [note.key.removeprefix("state_space.") for note in built.notes]


@pytest.mark.parametrize(
    ("keys", "added", "removed"),
    [
        ({"recruitment": {"kind": "mean", "correlation": "ar1_y"}}, {"rho_year[recruitment]"}, set()),
        ({"survival": {"kind": "exact"}}, set(), {"sigma[survival]"}),
        ({"survival": {"kind": "random", "correlation": "ar1_a"}}, {"rho_age[survival]"}, set()),
        ({"survival": {"kind": "random", "correlation": "ar1_y"}}, {"rho_year[survival]"}, set()),
        ({"natural_mortality": {"kind": "estimated"}}, {"M"}, set()),
        ({"every_index": {"estimate_sd": True}}, {"sd_factor[summer]"}, set()),
        ({"every_index": {"composition": "multinomial"}}, set(), {"composition_precision[summer]"}),
        (fleet("double_logistic"), {"a50_falling[trawl]", "k_falling[trawl]"}, set()),
        (fleet(a50=2, k=1, estimate=False), set(), {"a50[trawl]", "k[trawl]"}),
    ],
)
def test_a_key_adds_or_removes_parameters_that_count(keys, added, removed):
    usual, built = free(assessment(DATA)), assessment(DATA, **keys)
    assert (free(built) - usual, usual - free(built)) == (added, removed)
    x, _ = scattered(built)
    for at in built.parameters.free():
        assert built.model.at(x + 0.1 * (np.arange(len(x)) == at)).nll() != built.model.at(x).nll()


def test_m_in_blocks_of_years_and_ages_from_some_year_on():
    keys = {"value": [0.5, 0.4, 0.3, 0.3, 0.3], "from_year": 2003, "year_blocks": [2006], "age_blocks": [3]}
    model, value = at_random(natural_mortality={"kind": "estimated", **keys})
    rows = [
        [value[f"M[{years},age 1-2]"]] * 2 + [value[f"M[{years},age 3-5]"]] * 3 for years in ("2003-2005", "2006-2008")
    ]
    assert_allclose(model.population().m, np.repeat([keys["value"], *rows], [2, 3, 3], axis=0))


@pytest.mark.parametrize(
    ("keys", "curves", "random"),
    [
        (fleet(), 1, 0),
        (fleet(blocks=[2003, 2007]), 3, 0),
        (fleet(blocks="annual"), 8, 0),
        (fleet(random_effects="iid"), 8, 16),
        (fleet(random_effects="ar1_y"), 8, 8),
        (fleet("age_specific", full_ages=[4, 5], random_effects="2dar1"), 8, 24),
        (fleet("age_specific", full_ages=[5], random_effects="ar1_a"), 1, 4),
    ],
)
def test_selectivity_changes_as_often_as_it_is_asked_to(keys, curves, random):
    assert len(np.unique(at_random(**keys)[0].population().selectivity[0], axis=0)) == curves
    assert len(assessment(DATA, **keys).parameters.band()[0]) == 7 * 5 + random


def test_selectivity_by_age():
    given = [0, 0.3, 1, 0.7, 0.2]
    fixed, full, relative = (
        at_random(**fleet("age_specific", **keys))[0].population().selectivity[0, 0]
        for keys in ({"values": given, "estimate": False}, {"full_ages": [3]}, {})
    )
    assert_allclose(fixed, given, atol=1e-15)
    assert (full == 1).tolist() == [False, False, True, False, False] and full.max() == 1
    assert relative[-1] == relative[-2] and np.isclose(relative, 1).any()


def test_a_files_blocks_are_shared_and_may_differ_in_shape():
    rising = SelectivityBlock("logistic", np.array([2.0, 0.5]), np.array([False, True]))
    by_age = SelectivityBlock("age_specific", np.array([0.2, 0.5, 0.9, 0.6, 0.4]), np.zeros(5, dtype=bool))
    fleets, indices = (
        (replace(TRAWL, selectivity=(rising,) * 4 + (by_age,) * 4),),
        (replace(SUMMER, selectivity=(rising,) * 8),),
    )
    data = replace(DATA, fleets=fleets, indices=indices)
    model, value = at_random(data)
    curves = model.population().selectivity
    assert_allclose(curves[0, :4], curves[1, 4:])
    assert value["k[trawl,2001-2004]"] == pytest.approx(0.5) and curves[0, 7, 2] == 1
    assert curves[0, 7, 0] == pytest.approx(value["selectivity[trawl,2005-2008,age 1]"])
    assert notes(assessment(data)) == ["full_age_chosen"]


def test_a_named_series_overrides_only_the_keys_that_it_gives():
    keys = {"every_index": {"cv": 0.4, "sample_size": 9}, "indices": {"autumn": {"cv_multiplier": 0.5}}}
    summer, autumn = assessment(awkward(), **keys).data.indices
    assert (summer.cv[0], autumn.cv[0], autumn.sample_size[0]) == (0.4, 0.2, 9)
    assert [one.name for one in assessment(awkward(), indices={"summer": {"use": False}}).data.indices] == ["autumn"]


def test_what_the_data_leave_unsaid_is_estimated_or_noted():
    total = np.where(DATA.years == 2003, np.nan, TRAWL.total)
    unaged = replace(SUMMER, cv_stated=False, composition=np.nan * SUMMER.composition, sample_size=np.zeros(8))
    built = assessment(replace(DATA, fleets=(replace(TRAWL, cv_stated=False, total=total),), indices=(unaged,)))
    assert sorted(notes(built)) == ["catch_unknown", "cv_assumed", "selectivity_assumed"]
    assert "sd_factor[summer]" in free(built) and not {"a50[summer]", "f[trawl,2003]"} & free(built)


def test_the_error_of_a_covariate(tmp_path):
    seen = made_up.write_covariate(tmp_path / "x.csv", DATA.years)

    def sd(**keys):
        covariate = {"file": tmp_path / "x.csv", "column": "value", "effect": 0.25, **keys}
        model, value = at_random(natural_mortality={"kind": "fixed", "covariate": covariate})
        assert value["covariate_effect"] == pytest.approx(0.25)
        return np.exp(model.mortality.covariate.log_sd) * seen.std() / value.get("covariate_sd", 1)

    assert_allclose([sd(cv=0.1), sd(sd_column="error")], [0.1 * seen, 0.1 + 0.01 * np.arange(8)])
    assert_allclose([sd(sd=0.3) / 0.3, sd()], 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"indices": {"sumer": {}}}, 'indices: the data have none called "sumer". Did you mean "summer"'),
        ({"every_index": {"use": False}}, "at least one index"),
        ({"every_index": {"q_blocks": [1990]}}, "indices.summer: q_blocks: 1990 is outside the data"),
        (fleet(blocks=[2020]), "fleets.trawl: selectivity: blocks: 2020 is outside"),
        (fleet(a50=9), "a50: 9 is not between 0 and 5"),
        (fleet(a50=2, estimate=False), "k is needed"),
        (fleet("age_specific", full_ages=[6]), "do not cover age 6"),
        (fleet("age_specific", values=[1, 1]), "there are 2 for 5 ages"),
        ({"natural_mortality": {"kind": "fixed", "value": [0.2]}}, "natural_mortality: value: there are 1 values"),
    ],
)
def test_keys_that_do_not_suit_the_data_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        assessment(DATA, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (fleet(blocks="annual", random_effects="iid"), "Choose one"),
        (fleet(random_effects="ar1_a"), "for age-specific"),
        ({"recruitment": {"kind": "fixed_effects"}, "survival": {"kind": "random", "decoupled": False}}, "coupled"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        assessment(DATA, **keys)
