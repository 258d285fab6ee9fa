"""Reports with no strategy in them, to be fitted like the real ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from truebid.analysis.checks.holdout import naive_guess
from truebid.analysis.checks.refits import refitted_figures
from truebid.calibrate.hours import Hours
from truebid.calibrate.slots import Slots, with_windows
from truebid.calibrate.wording import LEAST_PLACEBOS
from truebid.models.arrays import ratio, rmse
from truebid.settings import Settings

# Short enough for a block's shares and shortfalls to be those of its season.
_BLOCK_SLOTS = 14


def placebo_slots(hours: Hours, settings: Settings, number: int) -> Slots:
    """Each player reports its usual share of the load less a shortfall drawn from a nearby day.

    Shuffling the days' ratios of report to load does just that. It keeps the gaps' size and spread
    exactly, and breaks only the tie between a report and the window that it answered.
    """
    random = np.random.default_rng([settings.seed, number])
    kept = hours[hours.retained]
    donors = np.arange(len(kept))
    for series in kept.series():
        for block in np.array_split(series, max(1, len(series) // _BLOCK_SLOTS)):
            donors[block] = random.permutation(block)
    reports, centres = (
        (part / kept.totals[:, None])[donors] * kept.totals[:, None]
        for part in (kept.reports, kept.centres)
    )
    return with_windows(replace(kept, reports=reports, centres=centres), settings)


def fits(slots: Slots, settings: Settings) -> tuple[float, float]:
    """The fit's RMSE, and that of the naive guess."""
    return refitted_figures(slots, settings)["rmse_mwh"], rmse(naive_guess(slots) - slots.reports)


def judge(results: list[tuple[float, float]]) -> dict[str, Any]:
    """Rank the real reports, which come first, among the placebos.

    They beat a placebo if they are fitted better, both outright and relative to the naive guess.
    Days that merely resemble their neighbours help the fit and the naive guess alike.
    """
    (real, real_naive), *placebos = results
    beaten = sum(real < other and real * naive < other * real_naive for other, naive in placebos)
    return {
        "rmse_mwh": float(np.median([other for other, _ in placebos])),
        "real_rmse_mwh": real,
        "all_rmse_mwh": [other for other, _ in placebos],
        "real_against_naive": ratio(real, real_naive),
        "all_against_naive": [ratio(*pair) for pair in placebos],
        "count": len(placebos),
        "beaten_outright": sum(real < other for other, _ in placebos),
        "beaten": beaten,
        "p_value": (1 + len(placebos) - beaten) / (1 + len(placebos)),
    }


def gives_evidence(test: Mapping[str, Any]) -> bool:
    return bool(test["p_value"] <= 1 / (1 + LEAST_PLACEBOS))


def trials(hours: Hours, settings: Settings, count: int) -> list[Callable[[], tuple[float, float]]]:
    """The fits that `judge` needs, for the clock hours of the settings."""
    markets = [
        with_windows(hours, settings),
        *(placebo_slots(hours, settings, n) for n in range(count)),
    ]
    return [partial(fits, slots, settings) for slots in markets]
