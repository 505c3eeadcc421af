"""Someone who follows a boundary table by hand runs the same test."""

import numpy as np
import pytest

import jde_lp


def test_the_table_of_mean_and_variance_decides_as_the_design(made):
    design, rng = made("gauge"), np.random.default_rng(0)
    x = rng.normal(rng.uniform(-1, 2.5, (400, 1)), rng.uniform(0.2, 3, (400, 1)), (400, 5))
    table, runs = design.boundaries(), design.apply(x, seed=0)
    assert set(zip(table["given"], table["statistic"], strict=True)) == {
        ("sample variance (divided by n)", "sample mean")
    }
    for n in range(1, 6):
        rows, going = table[table["n"] == n], runs["samples"].to_numpy() >= n
        mean, variance = x[going, :n].mean(axis=1)[:, None], x[going, :n].var(axis=1)[:, None]
        applies = (rows["given_low"].to_numpy() <= variance) & (variance < rows["given_high"].to_numpy())
        applies &= (rows["low"].to_numpy() <= mean) & (mean < rows["high"].to_numpy())
        assert (applies.sum(axis=1) == 1).all()
        expected = runs["decision"].where(runs["samples"] == n, -1)[going]
        assert rows["decision"].fillna(-1).iloc[applies.argmax(axis=1)].tolist() == expected.tolist()


def test_a_wrong_look_names_the_right_ones(made):
    with pytest.raises(jde_lp.InputError, match="0, 4, 6, 20 and 30"):
        made("uneven").regions(5)
