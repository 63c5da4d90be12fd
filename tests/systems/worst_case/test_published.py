"""Cases from the literature, with values that were computed apart from the package."""

import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests.cases import reference_rows
from tests.systems.worst_case.definitions import check_dwell, check_rate, system_of

CASES = reference_rows("cases", "published")


def cases(key, value):
    """The cases with this kind or name, or the one that is skipped."""
    chosen = [
        pytest.param(case, id=case["name"]) if isinstance(case, dict) else case
        for case in CASES
        if not isinstance(case, dict) or case[key] == value
    ]
    assert chosen
    return pytest.mark.parametrize("case", chosen)


@cases("kind", "jsr_discrete")
def test_a_joint_spectral_radius_is_bracketed(case):
    system, values = system_of(case["matrices"], 1), case["values"]
    bounds = lc.worst_rate(system)
    least, most = np.exp(-bounds.upper), np.exp(-bounds.lower)
    assert least == approx(values["lower"], rel=1e-9)
    hard = "ando_shih" in case["name"]
    assert values["lower"] <= most <= least * (1.03 if hard else 1.001)
    assert bounds.met is not hard
    check_rate(bounds, system)


@cases("name", "pj08_ex2.8_ando_shih")
def test_degree_4_closes_ando_and_shihs_case(case):
    system = system_of(case["matrices"], 1)
    bounds = lc.worst_rate(system, degree=4)
    assert 1 <= np.exp(-bounds.lower) <= 1.0001
    check_rate(bounds, system)


@cases("kind", "dwell_continuous")
@pytest.mark.parametrize("degree", [2, 4, 6, 8])
def test_a_continuous_dwell_is_matched_at_each_degree(case, degree):
    system, values = system_of(case["matrices"]), case["values"]
    bounds = lc.min_dwell(system, degree=degree)
    assert bounds.lower == approx(values["lower"], rel=1e-6)
    assert bounds.upper == approx(values.get(f"degree{degree}", values["quadratic"]), rel=5e-5)
    assert [dwell for _, dwell in bounds.cycle] == approx(values["cycle"], rel=1e-3)
    assert degree < 6 or bounds.upper < 1.001 * bounds.lower
    check_dwell(bounds, system)


@cases("kind", "dwell_discrete")
def test_a_discrete_dwell_is_matched(case):
    system = system_of(case["matrices"], 1)
    bounds = lc.min_dwell(system)
    assert (bounds.lower + 1, bounds.upper) == (case["values"]["lower"],) * 2
    check_dwell(bounds, system)


@cases("name", "guglielmi_protasov_ex1")
@pytest.mark.parametrize("degree", [2, 4, 6, 12, 24])
def test_a_lyapunov_exponent_is_matched_at_each_degree(case, degree):
    system, values = system_of(case["matrices"]), case["values"]
    bounds = lc.worst_rate(system, degree=degree)
    assert bounds.upper == approx(-values["lower"], rel=1e-8)
    assert bounds.lower == approx(-values[f"degree{degree}"], rel=3e-4)
    check_rate(bounds, system)


@cases("name", "zelentsovsky_margaliot")
def test_the_largest_stable_gain_is_matched_at_each_degree(case):
    def bounds(gain, degree=2):
        return lc.worst_rate(system_of([[[0, 1], [-2 - k, -1]] for k in (0, gain)]), degree=degree)

    for degree in (2, 4, 6, 20):
        gain = case["values"][f"degree{degree}"]
        assert bounds(gain - 0.002, degree).lower > 0
        if degree < 20:  # There the listed gain is not the largest: see the test of the gain 6.85.
            assert bounds(gain + 0.02, degree).lower < 0
    gain = case["values"]["unstable_from"]
    assert bounds(gain - 1e-5).upper > 0 > bounds(gain + 1e-5).upper


@cases("name", "dayawansa_martin")
def test_dayawansa_and_martins_pair_is_first_certified_at_degree_8(case):
    system, values = system_of(case["matrices"]), case["values"]
    degree = values["first_degree_certifying_a10"]
    rate, dwell = lc.worst_rate(system, degree=degree), lc.min_dwell(system, degree=degree)
    assert rate.upper == approx(-values["worst_cycle_exponent_a10"], rel=1e-8)
    assert rate.lower > 0 > lc.worst_rate(system, degree=degree - 2).lower
    assert dwell.upper == 0 < lc.min_dwell(system, degree=degree - 2).upper
    check_rate(rate, system)
    check_dwell(dwell, system)
    for share, certified in ((0.999, True), (1.001, False)):
        a = share * values["quadratic_up_to_a"]
        pair = system_of([case["matrices"][0], [[-1, -a], [1 / a, -1]]])
        assert (lc.min_dwell(pair).upper == 0) is certified
