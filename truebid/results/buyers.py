"""`truebid buyers`: who under-buys, what each gained, and what its shortfall follows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.buyers.conduct import Conduct, conduct_of
from truebid.analysis.buyers.screens import CHANGE, GENERATION, SCREENS
from truebid.analysis.buyers.signals import DAY_AHEAD_PRICE, PAST_SPREAD
from truebid.atomic import StrPath
from truebid.data_sources.columns import ACTUAL, FORECAST, meter_of
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.display import Block, Detailed, for_readers, sentences
from truebid.errors import DataError
from truebid.latex import latex_note
from truebid.observed.defaults import with_meter_totals
from truebid.observed.hours import Hours, hours_as_published
from truebid.results import buyers_wording as wording
from truebid.results.shortfalls import about_totals
from truebid.run.assumptions import chosen_hours, mistyped
from truebid.run.calibration import Calibration
from truebid.serialization import jsonable
from truebid.settings import Settings
from truebid.thresholds import MOST_LOSSES

_NEEDS_METERS = (
    "To say which buyer falls short takes each buyer's metered demand, and the input has none."
    " Add a column metered_NAME for each buyer, or give their monthly totals with --meter-totals."
    " For the market as a whole, truebid gap needs neither."
)


@dataclass(frozen=True, eq=False, repr=False)
class Buyers(Detailed):
    """What `buyers` returns. A *shortfall* is a buyer's metered demand less its purchase.

    Attributes:
        title: The market's name.
        notes: How to read the figures, and what the data do not allow.
        currency: That of all money, where it has a name.

    Example:
        >>> metered = market.loads.table.join(market.demands.add_prefix("metered_"))
        >>> list(truebid.buyers(metered.reset_index()).table.index)
        ['A', 'B', 'C']
    """

    title: str
    notes: tuple[str, ...]
    currency: str | None
    _found: Mapping[str, Conduct]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each buyer. A figure that the data do not allow is empty.

        `shortfall_mwh` is the mean over its `hours`, with a 95% interval, and `gain` is the whole
        period's. `flags` names the screens that it fails, and each screen has a p-value that allows
        for testing many buyers. The manual's page on buyers lists all columns.
        """
        rows = {name: _row(one) for name, one in self._found.items()}
        table = pd.DataFrame.from_dict(rows, "index").rename_axis("buyer")
        return table.assign(flags=table["flags"].map(" ".join))

    @property
    def by_month(self) -> pd.DataFrame:
        """A row for each `buyer` and `period`: a month of hourly meters, or that of a total."""
        rows = [
            {"buyer": name, **vars(period)}
            for name, one in self._found.items()
            for period in one.shortfall.periods
        ]
        return pd.DataFrame(rows)

    @property
    def flagged(self) -> dict[str, list[str]]:
        """The screens that each buyer fails, for the buyers that fail any."""
        return {name: one.flags for name, one in self._found.items() if one.flags}

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid buyers --json` prints them."""
        by_buyer = {
            name: _row(one) | {"by_month": [vars(period) for period in one.shortfall.periods]}
            for name, one in self._found.items()
        }
        facts = {"title": self.title, "currency": self.currency, "notes": self.notes}
        return dict(jsonable({"buyers": by_buyer, **facts}))

    def latex(self) -> str:
        """The tables for pdflatex, with the packages booktabs and longtable."""
        tables = wording.table(self._found, self.currency), wording.monthly_table(self.by_month)
        note = latex_note(sentences(wording.NO_PROOF, *for_readers(self.notes)))
        parts = *(table.latex() for table in tables), note
        return "% Needs \\usepackage{booktabs,longtable}\n" + "\n\n".join(parts) + "\n"

    def _blocks(self) -> list[Block]:
        answer = wording.answer(self._found, self.currency)
        table, reasons = wording.table(self._found, self.currency), wording.reasons(self._found)
        return [f"{self.title}. {answer}", table, reasons, "\n".join(self.notes)]

    def _details(self) -> list[Block]:
        *first, notes = self._blocks()
        return [*first, wording.monthly_table(self.by_month), wording.tests(self._found), notes]


def buyers(
    loads: Loads | Input,
    *,
    meter_totals: StrPath | pd.DataFrame | Mapping[str, Mapping[str, float]] | None = None,
    timezone: str | None = None,
    hours: Sequence[int] | str | None = None,
    outliers: str = "drop",
    name: str | None = None,
) -> Buyers:
    """Each buyer's shortfall and gain by its meters, and four screens of its conduct. No fit.

    A buyer is flagged `standing` if it is short month after month, and `price` if it is shorter
    when real time is expected to be the cheaper. It is flagged `generation` if it is shorter when
    it has more to sell in real time, and `change` if its shortfall shifts at some date. A flag is a
    reason to ask the firm a question, and no proof of intent.

    Args:
        loads: The hourly table, or one input for `load`. It needs `metered_` columns, unless there
            are `meter_totals`. The gain and the price screen need prices too, and the generation
            screen needs `generation_` columns.
        meter_totals: Each buyer's energy by month, quarter or year, as for `Settings`. Totals allow
            only the shortfall and the standing screen.
        timezone: The market's. By default it is the table's own, or CET.
        hours: The clock hours to use, such as `"8,19-21"`; all by default.
        outliers: `"drop"` leaves out the hours in which a value looks mistyped; `"keep"` does not.
        name: The market's name, for titles.

    Returns:
        The table of buyers.

    Example:
        >>> totals = market.demands.sum().to_frame("2030").T.rename_axis("period")
        >>> truebid.buyers(market.loads, meter_totals=totals).table["gain"].isna().all().item()
        True
    """
    loads = as_loads(loads, timezone)
    settings = Settings().replace(
        timezone=timezone or loads.timezone or "CET",
        meter_totals=meter_totals,
        outliers=outliers,
        name=name,
        **({} if hours is None else {"hours": hours}),
    )
    notes = []
    if loads.forecast_only and ACTUAL in loads.table and meter_totals is None:
        loads = replace(
            loads, table=loads.table.assign(**{meter_of(FORECAST): loads.table[ACTUAL]})
        )
        notes.append("The one buyer here is the operator's forecast, and a forecast is not a bid.")
    if loads.meters.isna().to_numpy().all() and meter_totals is None:
        raise DataError(_NEEDS_METERS)
    has_load = ACTUAL in loads.table
    loads = loads if has_load else _with_nominal_load(loads)
    complete = hours_as_published(loads, settings)
    if not len(complete.at_clock_hours(settings.hours)):
        raise DataError(f"No complete hour is at those clock hours in {settings.timezone}.")
    settings = with_meter_totals(settings, loads, complete)
    totals = about_totals(loads, complete, settings, with_losses=has_load)
    notes += [chosen_hours(settings), mistyped(loads, settings), loads.absences() or "", totals]
    if (result := _buyers(loads, complete, settings, notes)) is None:
        raise DataError(sentences("No buyer can be judged.", totals or _NEEDS_METERS))
    return result


def buyers_of(run: Calibration) -> Buyers | None:
    """On the run's own terms. None if it has neither meters nor totals to judge a buyer by."""
    hours, settings = run.fitted.slots.history, run.settings
    if run.loads.forecast_only or (np.isnan(hours.meters).all() and not settings.meter_totals):
        return None
    return _buyers(run.loads, hours, settings, [about_totals(run.loads, hours, settings)])


def _buyers(loads: Loads, hours: Hours, settings: Settings, notes: list[str]) -> Buyers | None:
    if not (found := conduct_of(loads, hours, settings)):
        return None
    chosen = hours.at_clock_hours(settings.hours)
    all_notes = (
        *wording.limits(found, chosen, list(loads.generation.columns)),
        *filter(None, notes),
    )
    return Buyers(
        settings.name or loads.title, all_notes, settings.currency or loads.currency, found
    )


def _with_nominal_load(loads: Loads) -> Loads:
    """With no total load, one that follows the meters or else the purchases must serve.

    It only marks the peak hours, enters the controls, and caps the totals, so its level is ample.
    """
    purchases = loads.table[list(loads.players)]
    known = loads.meters.reindex(columns=list(loads.players)).fillna(purchases)
    nominal = known.sum(axis=1, skipna=False) * (1 + MOST_LOSSES)
    return replace(loads, table=loads.table.assign(actual=nominal.where(nominal > 0)))


def _row(one: Conduct) -> dict[str, Any]:
    shortfall, change = one.shortfall, one.tests.change if CHANGE in one.flags else None
    slopes: dict[str, float] = {}
    for signal in (DAY_AHEAD_PRICE, PAST_SPREAD, GENERATION):
        slope, error, _ = one.tests.slopes.get(signal, [math.nan] * 3)
        slopes |= {f"{signal}_slope": slope, f"{signal}_std_error": error}
    return {
        "hours": shortfall.hours,
        "shortfall_mwh": shortfall.mwh,
        "shortfall_mwh_low": shortfall.low_mwh,
        "shortfall_mwh_high": shortfall.high_mwh,
        "shortfall_share": shortfall.share,
        "peak_shortfall_mwh": one.peak_shortfall_mwh,
        "periods": shortfall.months,
        "short_periods": shortfall.short_months,
        "gain": one.gain,
        "flags": one.flags,
        **{f"p_{screen}": one.p_values.get(screen, math.nan) for screen in SCREENS},
        **slopes,
        "change_date": change.first_day.isoformat() if change else None,
        "change_last_date": change.last_day.isoformat() if change and change.last_day else None,
        "change_share": change.size if change else math.nan,
    }
