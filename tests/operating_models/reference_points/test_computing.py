import numpy as np
import pytest

from mse.errors import InputError
from mse.language import LANGUAGES, Language
from tests.operating_models.reference_points.made_up import Schaefer, values, worked_out


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"Lrp": "b_loss", "F": "f_pa"}, 'F: it needs a reference point "LRP", and there is none. Did you mean "Lrp"'),
        ({"LRP": "f_msy", "F": "f_pa"}, 'F: it needs a biomass, and "LRP" is a fishing mortality'),
        ({"LRP": "long_term_ssb", "Fref": "f_pa"}, r"built on itself \((LRP|Fref) needs (Fref|LRP) needs"),
    ],
)
def test_a_point_that_names_the_wrong_point_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        worked_out(Schaefer(), **tables)


def test_a_point_may_name_a_later_one_and_gets_it_with_its_factor():
    found = values(Schaefer(), B={"kind": "equilibrium_ssb", "f": "half"}, half={"kind": "f_msy", "times": 0.5})
    assert found == pytest.approx({"B": 750, "half": 0.1}, rel=1e-5)


@pytest.mark.parametrize("code", LANGUAGES)
def test_reasons_can_be_said_in_each_language(code):
    found = worked_out(Schaefer(), F40="f_spr", B={"kind": "equilibrium_ssb", "f": "F40"})
    assert "F40" in Language(code).say(found.undefined["B"])


def test_a_biomass_models_curves_stop_at_the_cap_and_have_no_recruits():
    curves = worked_out(Schaefer(r=1.5, max_f=0.9)).curves
    f = curves["grid_f"].values
    np.testing.assert_allclose(curves["equilibrium_catch"], np.where(f <= 0.9, 1000 * f * (1 - f / 1.5), np.nan))
    assert "curve_ssb" not in curves
