import numpy as np
import pandas as pd

from truebid.run.csv_files import csv_text


def test_numbers_are_written_as_pandas_writes_them():
    random = np.random.default_rng(0)
    values = random.standard_normal(200) * 10.0 ** random.integers(-30, 30, 200)
    values = np.concatenate([values, values[:20], [np.nan, np.inf, 0.0, 3.0, 1e16, 0.1]])
    table = pd.DataFrame({"x": values, "n": np.arange(len(values))}, np.arange(len(values))[::-1])
    assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")
