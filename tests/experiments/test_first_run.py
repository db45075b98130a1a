"""The fixed example on real data, against an independent run of 1,000 simulations."""

import pytest

import experiments

INDEPENDENT = {"PA_1_8.6": 0.60, "TAC_3": 0.84, "TAC_6.198": 0.70, "TAC_10": 0.47}


def test_the_first_case_agrees_with_an_independent_run(shared):
    evaluation = experiments.run(shared / "cases" / "first_run" / "experiment.toml", simulations=1000)
    rows = evaluation.performance.query("set == 'reference' and metric == 'P(SSB > LRP), 25 years'")
    for procedure, expected in INDEPENDENT.items():
        found = rows.set_index("procedure").loc[procedure]
        two_errors_of_the_difference, rounding = 2 * 2**0.5 * found["standard_error"], 0.005
        assert found["value"] == pytest.approx(expected, abs=two_errors_of_the_difference + rounding)
    assert evaluation.verdicts.query("verdict == 'pass'")["procedure"].tolist() == ["TAC_3"]
    assert "warnings.plain_python" not in [warning.key for warning in evaluation.warnings]
