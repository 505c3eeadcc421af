"""No name starts a row or a formula in a table that we write."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from jde_lp.views.csv_text import as_csv


def read(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@pytest.mark.parametrize("name", ["a\rb", "a\r\nb", "a\nb", 'a"\r\n"b', "a, -b", "a;b", "x = 1"])
def test_a_harmless_name_comes_back_whole(name):
    text = as_csv(pd.DataFrame({name: [name], "value": [-1.5]}))
    assert read(text) == [[name, "value"], [name, "-1.5"]]
    assert text.endswith("-1.5\n")


def test_no_cell_is_a_formula_whatever_the_spreadsheet_splits_at():
    rng = np.random.default_rng(0)
    names = list({"".join(rng.choice(list('a=@+-\r\n\t;," '), rng.integers(1, 7))) for _ in range(500)})
    text = as_csv(pd.DataFrame({"n": 1, "=name\r=1": sorted(names)}))
    assert [len(row) for row in read(text)] == [2] * (len(names) + 1)
    for delimiter in ",;\t":
        cells = [cell for row in read(text, delimiter) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=@+-"))]
