"""What every kind of rule must do. A new kind needs only its keys in `examples`."""

import pickle
from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from experiments.reading.entries import ProcedureEntry
from experiments.reading.kinds import RULES, class_of
from mse.language import LANGUAGES, catalogue
from procedures.rules.index_rule import IndexRule
from tests.procedures.observed import advice_of, observed

SURVEY = {"index": "survey"}
SURVEYED = 20 + 6 * np.cos(np.arange(24) / 4) + np.sin(np.arange(24) * 2)


def examples(index=1.0, tac=1.0):
    """With the index and the TAC in units that are so many times smaller."""

    def point(at, amount):
        return {"index": at * index, "tac": amount * tac}

    return {
        "precautionary": SURVEY | {"lower": point(15.2, 1), "upper": point(25.9, 8.6)},
        "constant_catch": {"tac": 6 * tac},
        "constant_f": {"f": 0.2},
        "constant_harvest_rate": SURVEY | {"rate": 0.3 * tac / index},
        "index_target": SURVEY | {"target": point(30, 8), "threshold": 12 * index},
        "index_slope": SURVEY,
        "two_over_three": SURVEY,
        "piecewise_linear": SURVEY | {"points": [{"index": x * index, "value": y * tac} for x, y in ((9, 1), (30, 8))]},
        "ices_hockey_stick": SURVEY | {"f_target": 0.3, "trigger": 30 * index, "limit": 5 * index},
        "dfo_hockey_stick": SURVEY | {"f_target": 0.3, "lower": 10 * index, "upper": 30 * index},
        "production_model": SURVEY,
        "rb": SURVEY,
        "rfb": SURVEY | {"linf": 80, "k": 0.15},
        "chr": SURVEY | {"linf": 60},
        "average_catch": {"catch_years": 5},
        "relative_index_target": SURVEY,
        "length_target": {"target": 1.1},
        "length_steps": {"step": 0.1},
    }


def entry_of(kind, table=None):
    return ProcedureEntry.of(class_of(kind, RULES), {"kind": kind} | (table or examples()[kind]))


@cache
def rule_of(kind):
    return entry_of(kind).rule


@jax.jit
def compiled(procedure, data):
    """As the engine runs it: on a batch, and with a state that keeps its types from year to year."""

    def years(seen):
        return jax.lax.scan(lambda state, _: procedure.advise(state, seen)[::-1], procedure.init(seen), length=2)[1]

    return jax.vmap(years)(data)


def stacked(*data):
    return jax.tree.map(lambda *values: np.stack(values), *data)


CASES = [observed(SURVEYED * scale, last_tac=6) for scale in (0.1, 1, 3)]
CASES += [observed([*SURVEYED, np.nan]), observed([np.nan], last_tac=6), observed([0.0] * 9, last_tac=0)]


FORMULAS = [kind for kind in RULES if kind != "production_model"]
KINDS = [*FORMULAS, pytest.param("production_model", marks=pytest.mark.slow)]  # its fit is slow to compile


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


def test_every_kind_has_an_example():
    assert set(examples()) == set(RULES)


@pytest.mark.parametrize("kind", RULES)
def test_it_is_declared_once_and_described(kind):
    rule = rule_of(kind)
    assert rule.kind == kind
    assert type(rule).__doc__
    assert [key for key, field in type(rule).model_fields.items() if not field.description] == ["kind"]
    for code in LANGUAGES:
        assert {*rule.branches, *([rule.indicator_name] if isinstance(rule, IndexRule) else [])} <= {*catalogue(code)}


@pytest.mark.parametrize("kind", RULES)
def test_it_survives_its_own_table_and_the_trip_to_a_worker(kind):
    entry = entry_of(kind)
    assert entry_of(kind, entry.table) == entry == pickle.loads(pickle.dumps(entry))


def test_compiled_advice_is_that_of_plain_numpy(kind):
    procedure = entry_of(kind).procedure()
    together = compiled(procedure, stacked(*CASES))
    for row, data in enumerate(CASES):
        alone, _ = procedure.advise(procedure.init(data), data)
        assert [float(field[row, 0]) for field in together] == approx([float(field) for field in alone], rel=1e-9)


@pytest.mark.parametrize("kind", RULES)
def test_other_numbers_need_no_new_compilation(kind):
    other = entry_of(kind, examples(2.0, 3.0)[kind] | {"interval": 3, "previous_tac": 1})
    assert jax.tree.structure(other.procedure()) == jax.tree.structure(entry_of(kind).procedure())


@given(survey=st.lists(st.floats(1e-6, 1e6) | st.sampled_from([0, np.nan]), min_size=1, max_size=12))
@pytest.mark.parametrize("kind", KINDS)
def test_any_data_give_usable_advice_on_a_named_branch(kind, survey):
    rule = rule_of(kind)
    advice = advice_of(rule, *survey)
    assert 0 <= advice.amount < np.inf
    assert 0 <= advice.branch < max(len(rule.branches), 1)
    assert bool(advice.is_f) == (rule.advises_f and not advice.fallback)


def test_with_no_index_it_rolls_the_tac_over_and_says_so(kind):
    rule = rule_of(kind)
    advice = advice_of(rule, np.nan, last_tac=7)
    if rule.indices():
        assert (advice.amount, bool(advice.is_f), bool(advice.fallback)) == (7, False, True)
    else:
        assert advice == advice_of(rule, *SURVEYED, last_tac=7)


def test_units_do_not_matter(kind):
    rescaled = entry_of(kind, examples(50.0, 1000.0)[kind]).rule
    advice = advice_of(rule_of(kind), *SURVEYED, last_tac=6, catch=5)
    other = advice_of(rescaled, *SURVEYED * 50, last_tac=6000, catch=5000)
    assert not advice.fallback
    assert other.amount == approx(advice.amount * (1 if advice.is_f else 1000), rel=1e-6)


def test_it_leaves_the_data_as_they_were(kind):
    data, rule = observed(SURVEYED), rule_of(kind)
    rule.advise(rule.init(data), data)
    np.testing.assert_equal(jax.tree.leaves(data), jax.tree.leaves(observed(SURVEYED)))


@pytest.mark.parametrize("kind", FORMULAS)
def test_the_curve_drawn_is_the_advice_given(kind):
    rule, index = rule_of(kind), np.linspace(1, 50, 15)
    drawn = rule.curve(index)
    if kind in ("precautionary", "constant_harvest_rate", "index_target", "piecewise_linear"):
        assert drawn == approx([float(advice_of(rule, value).amount) for value in index])
    else:
        assert drawn is None


@pytest.mark.parametrize("kind", FORMULAS)
def test_derivatives_are_finite_with_missed_years_too(kind):
    def total(rule, data):
        return jax.vmap(lambda seen: rule.advise(rule.init(seen), seen)[0].amount)(data).sum()

    slopes = jax.jit(jax.grad(total))(rule_of(kind), stacked(*CASES))
    assert np.isfinite(jax.tree.leaves(slopes)).all()
