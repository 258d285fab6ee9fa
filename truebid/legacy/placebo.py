"""The placebo test: reports with no strategy in them, to be fitted like the real ones."""

from dataclasses import dataclass, replace

import numpy as np

from truebid.calibrate.fit import refit
from truebid.models.arrays import ratio, rmse
from truebid.observed.hours import Hours
from truebid.observed.slots import Slots, with_windows
from truebid.parallel import Progress
from truebid.parallel.workers import Workers
from truebid.serialization import Real
from truebid.settings.run import Settings

# Short enough for a block's shares and shortfalls to be those of its season.
_BLOCK_SLOTS = 14


@dataclass(frozen=True)
class Ranking:
    """One estimator's fit of the real reports among those of the placebos."""

    rmse_mwh: Real
    real_rmse_mwh: Real
    all_rmse_mwh: list[Real]
    real_against_naive: Real
    all_against_naive: list[Real]
    count: int
    beaten_outright: int
    beaten: int
    p_value: float


def rank(
    hours: Hours,
    settings: Settings,
    count: int,
    workers: Workers,
    progress: Progress | None = None,
    *,
    may_stop: bool = False,
) -> Ranking:
    """For the clock hours of the settings.

    Stopping at the first placebo that is not beaten leaves the p-value valid, if a little large.
    """

    def errors(number: int | None) -> tuple[float, float]:
        if number is None:
            slots = with_windows(hours, settings)
        else:
            slots = placebo_slots(hours, settings, number)
        fitted = refit(slots, settings)
        naive_error = rmse(slots.usual_reports - slots.reports)
        return rmse(fitted.responses - fitted.slots.reports), naive_error

    tasks = [(number,) for number in (None, *range(count))]
    if not may_stop:
        return judge(workers.map(errors, tasks, progress))
    found: list[tuple[float, float]] = []
    for one in workers.as_needed(errors, tasks, progress):
        found.append(one)
        if len(found) > 1 and judge(found).beaten < len(found) - 1:
            break
    return judge(found)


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
    others = (kept.other_purchases / kept.totals)[donors] * kept.totals
    shuffled = replace(kept, reports=reports, centres=centres, other_purchases=others)
    return with_windows(shuffled, settings)


def judge(errors: list[tuple[float, float]]) -> Ranking:
    """Rank the real reports, which come first, by the RMSEs of the fit and of the naive guess.

    They beat a placebo if they are fitted better, both outright and relative to the naive guess.
    Days that merely resemble their neighbours help the fit and the naive guess alike.
    """
    (real, real_naive), *placebos = errors
    beaten = sum(real < other and real * naive < other * real_naive for other, naive in placebos)
    return Ranking(
        rmse_mwh=float(np.median([other for other, _ in placebos])),
        real_rmse_mwh=real,
        all_rmse_mwh=[other for other, _ in placebos],
        real_against_naive=ratio(real, real_naive),
        all_against_naive=[ratio(*pair) for pair in placebos],
        count=len(placebos),
        beaten_outright=sum(real < other for other, _ in placebos),
        beaten=beaten,
        p_value=(1 + len(placebos) - beaten) / (1 + len(placebos)),
    )
