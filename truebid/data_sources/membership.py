"""Who is in the market, and when: buyers who enter and leave, and small ones taken together."""

import numpy as np
import pandas as pd

from truebid.data_sources.columns import ACTUAL, FORECAST, generation_of, meter_of, players_among
from truebid.display import counted, some
from truebid.errors import SettingsError

OTHERS = "Others"
#: Where a buyer has no rows, the load still holds its demand if the gap is wider there by half of
#: the buyer's size, and by at least this share of the load, which forecast errors could explain.
_LEAST_WIDENING = 0.02


def between_first_and_last(is_there: pd.DataFrame) -> pd.DataFrame:
    """For each column, true from its first true row to its last."""
    return is_there.cummax() & is_there[::-1].cummax()[::-1]


def with_absences(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """With 0 for all of a buyer's quantities before its first row and after its last; and notes.

    A hole between those rows stays missing. So does an hour in which no buyer has a purchase.
    """
    players = [name for name in players_among(table.columns) if name != FORECAST]
    has_row = pd.DataFrame(
        {name: table.filter([name, meter_of(name)]).notna().any(axis=1) for name in players},
        table.index,
    )
    is_open = table[players].notna().any(axis=1)
    filled, notes = table.copy(), []
    for name, is_present in between_first_and_last(has_row).items():
        is_absent = is_open & ~is_present
        if not (is_absent.any() and is_present.any()):
            continue
        if _load_holds(table, players, str(name), is_absent):
            notes.append(
                f"{name} has no rows in {counted(int(is_absent.sum()), 'hour')} at the start or the"
                " end, but the total load seems to hold its demand there. So those hours count as"
                " missing, and not as an absence from the market."
            )
        else:
            filled.loc[is_absent, _columns_of(table, str(name))] = 0.0
    return filled, notes


def _load_holds(
    table: pd.DataFrame, players: list[str], name: str, is_absent: "pd.Series[bool]"
) -> bool:
    if ACTUAL not in table:
        return False
    gaps = 1 - table[players].sum(axis=1) / table[ACTUAL]
    without, with_it = gaps[is_absent].dropna(), gaps[table[name].notna()].dropna()
    if without.empty or with_it.empty:
        return False
    size = (table[name] / table[ACTUAL]).median()
    return bool(without.median() - with_it.median() > max(size / 2, _LEAST_WIDENING))


def _columns_of(table: pd.DataFrame, name: str) -> list[str]:
    return [one for one in (name, meter_of(name), generation_of(name)) if one in table]


def without_absent(table: pd.DataFrame, whole: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A part of the `whole` table, less the buyers who trade only outside that part; and a note."""

    def trades(hours: pd.DataFrame, name: str) -> bool:
        return bool(np.nan_to_num(hours.filter([name, meter_of(name)]).to_numpy(float)).any())

    players = players_among(table.columns)
    absent = [name for name in players if trades(whole, name) and not trades(table, name)]
    absent = [name for name in absent if table[name].notna().any()]
    if not absent or len(absent) == len(players):
        return table, []
    columns = [column for name in absent for column in _columns_of(table, name)]
    note = f"Left out, as absent from the market throughout the chosen period: {some(absent)}."
    return table.drop(columns=columns), [note]


def with_largest(table: pd.DataFrame, top: int) -> tuple[pd.DataFrame, list[str]]:
    """The `top` buyers with most purchases, and the sum of the rest as one more; and notes."""
    players = list(players_among(table.columns))
    if len(players) <= top:
        return table, [f"--top {top} changes nothing: there are no more buyers than that."]
    # An input may have joined some buyers already.
    ranked = table[players].drop(columns=OTHERS, errors="ignore").sum().nlargest(top)
    rest = [name for name in players if name not in ranked.index]
    kept = [name for name in players if name in ranked.index]
    if OTHERS.lower() in map(str.lower, kept):
        raise SettingsError(
            f"--top joins buyers as {OTHERS!r}, which is a buyer's name. Rename it."
        )

    joined = {OTHERS: table[rest].sum(axis=1, skipna=False)}
    notes = [f"Joined as {OTHERS}: {counted(len(rest), 'buyer')} ({some(rest)})."]
    meters = table.filter(list(map(meter_of, rest)))
    if len(meters.columns) == len(rest):
        joined[meter_of(OTHERS)] = meters.sum(axis=1, skipna=False)
    elif len(meters.columns):
        notes.append(f"{OTHERS} has no meter, as only some of its buyers have one.")
    if len((generation := table.filter(list(map(generation_of, rest)))).columns):
        joined[generation_of(OTHERS)] = generation.sum(axis=1, skipna=False)

    table = table.drop(columns=[column for name in rest for column in _columns_of(table, name)])
    table = table.assign(**{name: column.round(9) for name, column in joined.items()})
    return table[list(dict.fromkeys([*kept, OTHERS, *table.columns]))], notes
