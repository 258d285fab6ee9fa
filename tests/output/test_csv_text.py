"""The CSV writer against pandas' own."""

import numpy as np
import pandas as pd

from truebid.run.csv_files import csv_text


def test_it_writes_what_pandas_would():
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            'a "name", quoted': ["plain", "a,b", 'say "so"', "two\nlines", None, "Ελλάδα"],
            "float": [*random.normal(size=3) * [1e-20, 1, 1e20], np.nan, np.inf, 3.0],
            "whole": range(6),
            "flag": [True, False] * 3,
            "flag or none": [True, None, False] * 2,
            "nullable": pd.array([1, None, 3] * 2, dtype="Int64"),
            "day": pd.date_range("2024-01-01", periods=6),
            "month": pd.period_range("2024-01", periods=6, freq="M"),
            "nothing": None,
        }
    )
    for rows in (table, table[:0]):
        assert csv_text(rows) == rows.to_csv(index=False, lineterminator="\n")


def test_text_beside_a_missing_value_is_guarded_too():
    table = pd.DataFrame({"=a": pd.Series(["=1+1", None], dtype=object), "b": [-1.0, 2.0]})
    assert csv_text(table) == "'=a,b\n'=1+1,-1.0\n,2.0\n"
