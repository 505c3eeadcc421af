"""A slip in a user's algebra is found, and right algebra is left alone."""

import numpy as np
import pytest
from cases import problem_of
from families.own_families import Antennas, Coins, Energy, Shift, energy_problem, shift_problem
from scipy import stats

import jde_lp
from jde_lp.dynamics import dynamics_of


def quick_findings(problem):
    return dynamics_of(problem).findings(problem.horizon)


@pytest.mark.parametrize(
    "problem",
    [
        shift_problem(Shift(), horizon=4),
        shift_problem(Antennas()),
        energy_problem(Energy(), shape=2.1),  # the paths cannot average the squared error of such a tail
        problem_of(Coins(), 40, (0.001, 0.1), (0.01, 0.1), (0.9, 0.1)),
    ],
)
def test_right_families_have_no_findings(problem):
    assert quick_findings(problem) == []


@pytest.mark.parametrize(
    ("slip", "code", "is_alone"),
    [
        ("sample", "family_variance", False),
        ("update", "family_mean", False),
        ("mean", "family_mean", False),
        ("variance", "family_variance", True),
        ("evidence", "family_evidence", True),
        ("predictive", "family_predictive", True),
    ],
)
def test_a_slip_in_each_method_is_found(slip, code, is_alone):
    findings = {finding.code: finding for finding in quick_findings(shift_problem(Shift(slip), horizon=8))}
    assert code in findings and (len(findings) == 1 or not is_alone)
    assert (slip if slip in ("sample", "update", "predictive") else "posterior") in findings[code]


def test_a_predictive_law_that_is_6_per_cent_too_narrow_is_found():
    rows = [(stats.norm(loc=centre, scale=0.25), 0.2) for centre in (0, 1)]
    assert [finding.field for finding in quick_findings(problem_of(Shift("predictive"), 1, *rows))] == ["predictive"]


def test_a_complex_statistic_is_refused_and_not_cut_to_its_real_part():
    class Summing(Energy):
        def update(self, n, statistic, x):
            return statistic + x

    with pytest.raises(jde_lp.InputError, match=r"Summing\.update must return real numbers"):
        quick_findings(energy_problem(Summing()))


def test_a_vector_with_its_axes_swapped_is_refused():
    class Swapped(Antennas):
        def sample(self, *arguments):
            return np.transpose(super().sample(*arguments))

    with pytest.raises(jde_lp.InputError, match=r"\(states, k\)"):
        shift_problem(Swapped())
