"""`truebid compare`: from a run and a penalty to their comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.compare import next_day_figures
from truebid.analysis.counterfactual.long_run.method import Given, LongRunPlay
from truebid.analysis.estimates import MeanGap
from truebid.atomic import StrPath
from truebid.data_sources.columns import DA_SLOPE
from truebid.errors import Obstacle, SettingsError
from truebid.parallel import Progress
from truebid.parallel.workers import Workers, part_of
from truebid.penalties import registry
from truebid.penalties.penalty import LONG_RUN, NEXT_DAY, Penalty
from truebid.penalties.registry import AnyRule
from truebid.results.carried import carried_penalty, designed_penalties
from truebid.results.comparison import Comparison
from truebid.results.long_run import LongRun
from truebid.results.sweep import Sweep
from truebid.run.calibration import Calibration, penalty_for, trust
from truebid.run.reading import as_run
from truebid.settings.parsing import parse_sweep, share_or_none

_OWN_WINDOW = "Next-day play keeps the players' own window of retained slots."


@overload
def compare(
    run: Calibration | StrPath, rule: AnyRule | None = None, *, mu: list[float], **options: Any
) -> Sweep: ...
@overload
def compare(
    run: Calibration | StrPath,
    rule: AnyRule | None = None,
    mu: "float | Mapping[str, float] | pd.Series[float] | str | None" = None,
    **options: Any,
) -> Comparison: ...
def compare(  # type: ignore[misc]
    run: Calibration | StrPath,
    rule: AnyRule | None = None,
    mu: "float | Mapping[str, float] | pd.Series[float] | Sequence[float] | str | None" = None,
    *,
    reference: str | None = None,
    weights: Sequence[float] | str | None = None,
    exponent: float | None = None,
    offset: str | None = None,
    margin: float | None = None,
    band: float | str | None = None,
    reset_gain: float | None = None,
    reset_target: float | None = None,
    reset_price: float | None = None,
    penalty_from: Calibration | StrPath | None = None,
    adaptive: bool = False,
    long_run: bool = False,
    method: str | None = None,
    most_shift: float | str | None = None,
    slope: float | None = None,
    day_ahead_slope: float | None = None,
    capacities: Sequence[float] | str | None = None,
    beside: bool | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Comparison | Sweep:
    """Best responses with and without a penalty, with no new fit.

    Under M^S a player who reports x expects to pay μ·(contrast(x) − contrast(guess)). The
    contrast says how much worse the real-time bins look than the others alone would leave them,
    and the guess is the operator's, of the player's demand. An argument that is left as None
    keeps the run's own setting.

    Args:
        run: The run or its folder.
        rule: `log`, `brier`, `power`, `exponential`, `ranked`, `linear` or `running`; with
            meters, `dual-price` or `band`; or your `ScoringRule` or `Penalty`.
        mu: The penalty's strength, in money per hour; for `linear`, `running` and `band`, per
            MWh; for `dual-price`, a multiple of what a deviation gains. One
            number, or one for each player as a dict, a Series or `"A=1e5,B=1e6"`. A list, or
            `"1e3,1e4"`, is a sweep: each value is tried in turn.
        reference: The part of the load that the operator ascribes to a player: `"size"`, its
            share of the window's reports, or `"equal"`.
        weights: A relative weight for each real-time bin.
        exponent: The power rule's, above 1.
        offset: How the guess is made. `"share"` takes that part of the load. `"others"` takes the
            load less the others' reports, scaled up by the window's ratio of load to reports.
        margin: Lowers the guess by this fraction of itself, which raises the rebate.
        band: The band rule's tolerance, as a share of the meter.
        reset_gain: Under long-run play, each month μ rises by this times both slopes times the
            last month's mean gap. 0 holds it.
        reset_target: The mean gap that the reset aims at, as a share of the load.
        reset_price: For the reset of a scoring rule: what a MWh of shift saves at the first μ.
        penalty_from: An earlier run or its folder, whose design is played unchanged, with its bins.
        adaptive: Replay the period, with each window made of the counterfactual's own reports.
        long_run: Also find where the market settles, once the players have got used to it.
        method: For that, `"replay"` or `"linear"`; giving it implies `long_run`. By default a run
            whose shares and capacities are estimated or given is replayed. Any other takes the
            linear approximation, and so does a call with `most_shift`, `slope` or `capacities`.
        most_shift: For the linear approximation, how far a buyer may move beyond making up its own
            shortfall, as a share of its purchases. It is 10% by default.
        slope: For that, the rise in the real-time price for each MWh of gap. By default it is
            measured from the prices, or else taken from the run's own.
        day_ahead_slope: For long-run play, the day-ahead price's rise for each MWh more bought.
            By default it is the mean `da_slope`; with none, that price is held fixed.
        capacities: For the linear approximation, the operator's real-time bins in MWh. By default
            they are the settings', or else the quartiles of the positive gaps.
        beside: Where every buyer has a meter, also play the paper's rule and those that real
            markets use. By default that is done if the rule is `dual-price` or `band`.
        jobs: The cores to use for long-run play; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The market under M^E and under M^S; or, for several μ, their `Sweep`.

    Example:
        >>> truebid.compare(run, "brier", mu=0).headline["imbalance_removed"]
        0.0
    """
    run = as_run(run)
    workers = Workers(jobs)
    shape = {"reference": reference, "weights": weights, "exponent": exponent, "offset": offset}
    shape |= {"reset_target": reset_target, "reset_price": reset_price, "margin": margin}
    shape |= {"band": band}
    long_run = long_run or method is not None
    if not long_run and any(
        one is not None for one in (slope, day_ahead_slope, capacities, most_shift)
    ):
        raise SettingsError(
            "A slope, capacities and a most shift serve only long-run play. Add --long-run."
        )
    shift = share_or_none(most_shift, "most_shift")
    given = Given(slope, capacities, day_ahead_slope, method, shift)
    strengths, notes = parse_sweep(mu), []
    if penalty_from is None:
        each: list[Any] = strengths or [mu]
        penalties = [penalty_for(run, rule, one, reset_gain=reset_gain, **shape) for one in each]
    elif any(one is not None for one in (rule, mu, capacities, *shape.values())):
        raise SettingsError(
            "--penalty-from plays that penalty unchanged. Leave out the other settings of the"
            " penalty and its bins; only --reset-gain may differ."
        )
    else:
        changes = {} if reset_gain is None else {"reset_gain": reset_gain}
        carried = carried_penalty(run, penalty_from, **changes)
        penalties, given, notes = [carried.penalty], carried.with_bins(given, run), [carried.note]
    if (asked := LONG_RUN if long_run else NEXT_DAY) not in penalties[0].plays:
        raise Obstacle(
            f"The {penalties[0].name} rule does not serve {asked} play.", "Use the other."
        )
    play = LongRunPlay(run, given, workers) if long_run else None
    ends = np.linspace(0, 0.9, len(penalties) + 1)
    results = [
        _comparison(run, penalty, play, adaptive, notes, part_of(progress, *ends[n : n + 2]))
        for n, penalty in enumerate(penalties)
    ]
    result = sweep_of(run, results, given, workers) if strengths else results[0]
    if isinstance(result, Comparison) and (penalties[0].is_metered if beside is None else beside):
        others = registry.beside(penalties[0], run.fitted.slots.history, run.settings)
        played = {one.name: _comparison(run, one, play, adaptive, [], None) for one in others}
        result = _with_others_beside(result, played)
    part_of(progress, 0, 1)(1, 1)
    return result


def _with_others_beside(result: Comparison, others: Mapping[str, Comparison]) -> Comparison:
    if not others:
        return result
    together = Sweep((result, *others.values()), {})
    table = together.table
    table["source"] = np.where(table["rule"].isin(list(others)), "default", table["source"])
    return replace(result, beside=table, _beside_tables=together._tables())


def sweep_of(
    run: Calibration, results: Sequence[Comparison], given: Given, workers: Workers
) -> Sweep:
    """With the leaders of any design that the run has beside these, under the same play."""
    first, designed = results[0], {}
    for source, carried in designed_penalties(run).items():
        if (LONG_RUN if first.long_run else NEXT_DAY) not in carried.penalty.searched_under:
            continue
        play = None
        if first.long_run:
            own = replace(given, capacities=None, method=first.long_run.method)
            play = LongRunPlay(run, carried.with_bins(own, run), workers)
        designed[source] = _comparison(run, carried.penalty, play, bool(first.adaptive), [], None)
    return Sweep(tuple(results), designed)


def _comparison(
    run: Calibration,
    penalty: Penalty,
    play: LongRunPlay | None,
    adaptive: bool,
    notes: Sequence[str],
    progress: Progress | None,
) -> Comparison:
    settled = LongRun(**vars(play.under(penalty, progress))) if play else None
    next_day = next_day_figures(run.fitted, penalty, adaptive=adaptive)
    return Comparison(
        penalty.settings.to_dict() | {"rule": penalty.name},
        next_day.table,
        next_day.summary,
        next_day.players,
        next_day.headline,
        (*notes, *_unused(run, penalty, play is not None), *run.assumptions, trust(run)),
        penalty.describe(),
        next_day.settling or None,
        run.settings.currency,
        settled,
        MeanGap.of(run.fitted.chosen_hours),
        next_day.misfit,
        penalty.is_variant,
        next_day.effects,
        run.settings.estimator,
    )


def _unused(run: Calibration, penalty: Penalty, long_run: bool) -> list[str]:
    """What the run or the penalty holds that this play has no use for."""
    notes = list(penalty.idle_settings())
    if not long_run and (run.settings.day_ahead.slope is not None or DA_SLOPE in run.loads.table):
        notes.append("The day-ahead slope serves only long-run play.")
    if penalty.settings.reset_gain:
        notes.append("Next-day play holds μ at its first month's value.")
    if penalty.is_metered and not long_run:
        notes.append(
            "The next day's buyers know their demand, so this understates what forecast errors cost"
            " them under this rule. The long run counts those errors."
        )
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
    if parse_sweep((penalty or {}).get("mu")):
        raise SettingsError("This is about one penalty, so give one μ. Only compare takes several.")
    options = {**(penalty or {}), "jobs": jobs, "progress": progress}
    try:
        return compare(run, **options, long_run=True), None
    except Obstacle as obstacle:
        return compare(run, **options), obstacle
