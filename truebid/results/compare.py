"""`truebid compare`: from a run and a penalty to their comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual.compare import next_day_figures
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.analysis.counterfactual.long_run.play import play_long_run
from truebid.analysis.estimates import MeanGap
from truebid.atomic import StrPath
from truebid.data_sources.columns import DA_SLOPE
from truebid.errors import Obstacle, SettingsError
from truebid.parallel import Progress
from truebid.parallel.workers import Workers, part_of
from truebid.penalties.penalty import LONG_RUN, NEXT_DAY, Penalty
from truebid.penalties.registry import AnyRule
from truebid.results.carried import carried_penalty
from truebid.results.comparison import Comparison
from truebid.results.long_run import LongRun
from truebid.run.calibration import Calibration, penalty_for, trust
from truebid.run.reading import as_run

_OWN_WINDOW = "Next-day play keeps the players' own window of retained slots."


def compare(
    run: Calibration | StrPath,
    rule: AnyRule | None = None,
    mu: "float | Mapping[str, float] | pd.Series[float] | str | None" = None,
    *,
    reference: str | None = None,
    weights: Sequence[float] | str | None = None,
    exponent: float | None = None,
    offset: str | None = None,
    margin: float | None = None,
    reset_gain: float | None = None,
    reset_target: float | None = None,
    reset_price: float | None = None,
    penalty_from: Calibration | StrPath | None = None,
    adaptive: bool = False,
    long_run: bool = False,
    slope: float | None = None,
    day_ahead_slope: float | None = None,
    capacities: Sequence[float] | str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Best responses with and without a penalty, with no new fit.

    Under M^S a player who reports x expects to pay μ·(contrast(x) − contrast(guess)). The
    contrast says how much worse the real-time bins look than the others alone would leave them,
    and the guess is the operator's, of the player's demand. An argument that is left as None
    keeps the run's own setting.

    Args:
        run: The run or its folder.
        rule: `log`, `brier`, `power`, `exponential`, `ranked`, `linear`, `running`, or your
            `ScoringRule` or `Penalty`.
        mu: The penalty's strength, in money per hour; for `linear` and `running`, per MWh. One
            number, or one for each player as a dict, a Series or `"A=1e5,B=1e6"`.
        reference: The part of the load that the operator ascribes to a player: `"size"`, its
            share of the window's reports, or `"equal"`.
        weights: A relative weight for each real-time bin.
        exponent: The power rule's, above 1.
        offset: How the guess is made. `"share"` takes that part of the load. `"others"` takes the
            load less the others' reports, scaled up by the window's ratio of load to reports.
        margin: Lowers the guess by this fraction of itself, which raises the rebate.
        reset_gain: Under long-run play, each month μ rises by this times both slopes times the
            last month's mean gap. 0 holds it.
        reset_target: The mean gap that the reset aims at, as a share of the load.
        reset_price: For the reset of a scoring rule: what a MWh of shift saves at the first μ.
        penalty_from: An earlier run or its folder, whose design is played unchanged, with its bins.
        adaptive: Replay the period, with each window made of the counterfactual's own reports.
        long_run: Also find the standing shifts that the players would settle on.
        slope: For that, the rise in the real-time price for each MWh of gap. By default it is
            measured from the prices, or else taken from the run's own.
        day_ahead_slope: For that, the rise in the day-ahead price for each MWh more that is bought.
            By default it is the mean `da_slope`; with none, that price is held fixed.
        capacities: For that, the operator's real-time bins in MWh. By default they are the
            settings', or else the quartiles of the positive gaps.
        jobs: The cores to use for long-run play; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The market under M^E and under M^S.

    Example:
        >>> truebid.compare(run, "brier", mu=0).headline["imbalance_removed"]
        0.0
    """
    run = as_run(run)
    workers = Workers(jobs)
    shape = {"reference": reference, "weights": weights, "exponent": exponent, "offset": offset}
    shape |= {"reset_target": reset_target, "reset_price": reset_price, "margin": margin}
    if not long_run and any(one is not None for one in (slope, day_ahead_slope, capacities)):
        raise SettingsError("A slope and capacities serve only long-run play. Add --long-run.")
    notes = []
    if penalty_from is None:
        penalty = penalty_for(run, rule, mu, reset_gain=reset_gain, **shape)
    elif any(one is not None for one in (rule, mu, capacities, *shape.values())):
        raise SettingsError(
            "--penalty-from plays that penalty unchanged. Leave out the other settings of the"
            " penalty and its bins; only --reset-gain may differ."
        )
    else:
        changes = {} if reset_gain is None else {"reset_gain": reset_gain}
        penalty, capacities, note = carried_penalty(run, penalty_from, **changes)
        notes.append(note)
    if (asked := LONG_RUN if long_run else NEXT_DAY) not in penalty.plays:
        raise Obstacle(f"The {penalty.name} rule does not serve {asked} play.", "Use the other.")
    settled = None
    if long_run:
        market = standing_market(run, slope, capacities, day_ahead_slope)
        settled = LongRun(
            **vars(play_long_run(market, penalty, workers, part_of(progress, 0, 0.9)))
        )

    next_day = next_day_figures(run.fitted, penalty, adaptive=adaptive)
    notes += _unused(run, penalty, long_run)
    comparison = Comparison(
        penalty.settings.to_dict() | {"rule": penalty.name},
        next_day.table,
        next_day.summary,
        next_day.players,
        next_day.headline,
        (*notes, *run.assumptions, trust(run)),
        penalty.describe(),
        next_day.settling or None,
        run.settings.currency,
        settled,
        MeanGap.of(run.fitted.chosen_hours),
        next_day.misfit,
        penalty.is_variant,
    )
    part_of(progress, 0, 1)(1, 1)
    return comparison


def _unused(run: Calibration, penalty: Penalty, long_run: bool) -> list[str]:
    """What the run or the penalty holds that this play has no use for."""
    notes = list(penalty.idle_settings())
    if not long_run and (run.settings.day_ahead.slope is not None or DA_SLOPE in run.loads.table):
        notes.append("The day-ahead slope serves only long-run play.")
    if penalty.settings.reset_gain:
        notes.append("Next-day play holds μ at its first month's value.")
    if penalty.settings.window != "retained":
        notes.append(_OWN_WINDOW)
    if NEXT_DAY not in penalty.plays:
        notes.append(
            f"The {penalty.name} rule is not meant for next-day play: ignore those figures."
        )
    return notes


def both_plays(
    run: Calibration,
    penalty: Mapping[str, Any] | None,
    jobs: int | None,
    progress: Progress | None = None,
) -> tuple[Comparison, Obstacle | None]:
    """The comparison with long-run play where that is possible, and else with the reason."""
    options = {**(penalty or {}), "jobs": jobs, "progress": progress}
    try:
        return compare(run, **options, long_run=True), None
    except Obstacle as obstacle:
        return compare(run, **options), obstacle
