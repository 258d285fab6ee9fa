"""Which of a long table's areas are sums of others, and so must not be counted as players."""

import re

import numpy as np
import pandas as pd

from truebid.data_sources.formats.time_columns import keys_of
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError

_TOTAL_NAME = re.compile(
    r"(grand |system )?total( load| system)?|sum|system|all|gesamt|summe|toplam|合計"
    r"|rto|ercot|(m|ny|ca)?iso",
    re.IGNORECASE,
)


def sizes_by_area(
    sheet: Sheet, times: list[int], place: tuple[str, int] | None, groups: dict[str, list[int]]
) -> pd.DataFrame:
    """A column for each area, from the column with this role. It is empty if there is none."""
    if place is None or len(groups) < 3:
        return pd.DataFrame()
    try:
        values = sheet.subset().numbers(dict([place]), signed=True)[place[0]]
    except DataError:
        return pd.DataFrame()
    series = pd.Series(values, list(map(str, keys_of(sheet, times))))
    by_time = {name: series.iloc[rows].groupby(level=0) for name, rows in groups.items()}
    adds = sheet.options.add_rows
    by_area = {name: own.sum(min_count=1) if adds else own.last() for name, own in by_time.items()}
    return pd.DataFrame(by_area).dropna(axis=1, how="all")


def _agree(first: "pd.Series[float]", second: "pd.Series[float]") -> bool:
    return bool(np.isclose(first, second, rtol=4e-3).mean() > 0.9)


def exact_total(sizes: pd.DataFrame) -> str | None:
    """The area that is the sum of all the others."""
    sums = sizes.sum(axis=1)
    fits = [str(name) for name, own in sizes.items() if _agree(own, sums - own)]
    return fits[0] if len(fits) == 1 and len(sizes.columns) > 2 else None


def subtotals(sizes: pd.DataFrame) -> list[str]:
    """The areas that are the sum of two or more smaller ones.

    Each is regressed on the smaller ones with weights of at least 0. A sum has weights of 0 and 1.
    """
    from scipy.optimize import nnls

    table = sizes.fillna(0).iloc[:: max(len(sizes) // 500, 1)]
    parts: list[str] = []
    sums = []
    for name in map(str, table.mean().sort_values().index):
        can_tell = 1 < len(parts) < len(table)
        weights = nnls(table[parts], table[name], maxiter=10_000)[0] if can_tell else np.zeros(0)
        chosen = [part for part, weight in zip(parts, weights, strict=False) if weight > 0.5]
        rest = (table[name] - table[chosen].sum(axis=1)).abs()
        if len(chosen) > 1 and (rest <= 5e-4 * table[name]).mean() > 0.9:
            sums.append(name)
        else:
            parts.append(name)
    return sums


def named_total(sizes: pd.DataFrame, sums: list[str]) -> str | None:
    """The area that is called the total, unless it is too small for that, like a firm so named."""
    for name in filter(_TOTAL_NAME.fullmatch, map(str, sizes)):
        if sizes[name].mean() >= 0.9 * sizes.drop(columns=list({name, *sums})).mean().sum():
            return name
    return None


def near_total(sizes: pd.DataFrame) -> str | None:
    """An area that always stays just above the sum of the others, as a total with losses does."""
    if len(sizes.columns) < 3:
        return None
    largest = str(sizes.mean().idxmax())
    ratios = (sizes[largest] / sizes.drop(columns=largest).sum(axis=1)).dropna()
    return largest if ratios.between(0.99, 1.1).mean() > 0.9 else None
