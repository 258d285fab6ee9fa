"""From the search's rough fit to the estimates: who owns, how much, and how surely."""

from dataclasses import fields, replace
from itertools import compress
from typing import Any

import numpy as np

from truebid.calibrate.structural.bootstrap import REPLICATES, Bias, bias_of
from truebid.calibrate.structural.findings import Draw, Estimates, Intervals, StrategyTest
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import CAPACITY_RANGE, Parameters, real_time_prices
from truebid.calibrate.structural.refine import LocalFit, refine
from truebid.calibrate.structural.scans import IN_THE_SET
from truebid.calibrate.structural.search import search
from truebid.calibrate.structural.selection import STEPS, Selected, select
from truebid.models.arrays import Floats, floats
from truebid.models.market import with_backstop
from truebid.observed.capacities import given_capacities
from truebid.observed.prices import usual_price
from truebid.parallel import Workers
from truebid.settings.derived import given_shares
from truebid.statistics.comparison import p_of_no_better
from truebid.thresholds import DEPARTURE_LEVEL, VERDICT_SEED

#: A mean λ below the first, or a mean σ above the second, is rare in a true market and usual at a
#: local minimum. So the second search then gets a full fit of its own.
_LOW_STRATEGIC, _WIDE_DEVIATION = 0.8, 3.0
#: Enough for the 5% and 95% points of the bootstrap to be within about a tenth of a standard error.
_DRAWS = 400
#: Each of these costs a replay. They give its standard error to within a fifth.
_REPLAYED_DRAWS = 12
#: A draw may go this far in any unknown, which is all of its range or more.
_REACH = 3.0
#: Where nothing is identified, a capacity is shown as this multiple of the gap's deviation.
_TYPICAL_CAPACITY = 0.6


def estimate(panel: Panel, test: StrategyTest | None, workers: Workers) -> tuple[Estimates, Floats]:
    """The estimates, and the expected withholding in MWh, as (slots, players)."""
    if test is None or not test.evidence:
        estimates, withheld = _unidentified(panel), np.zeros(panel.reports.shape)
    else:
        estimates, withheld = estimate_regardless(panel, workers)
    stored = test if test and test.std_error > 0 else None
    return replace(estimates, test=stored, given_shares=panel.settings.owners is not None), withheld


def estimate_regardless(panel: Panel, workers: Workers) -> tuple[Estimates, Floats]:
    """As if the test had found strategy."""
    selected = least_squares(panel, workers)
    return corrected_estimates(selected, bias_of(selected.fit))


def least_squares(panel: Panel, workers: Workers) -> Selected:
    """The better of the minima that two searches lead to.

    If the other is not clearly worse, the capacities' confidence sets reach it too.
    """
    best = select(panel, search(panel, workers), workers)
    fit, start = best.fit, search(panel, workers, attempt=1)
    is_odd = fit.parameters.strategic.mean() < _LOW_STRATEGIC
    is_odd |= fit.parameters.deviations.mean() > _WIDE_DEVIATION
    if is_odd or fit.unknowns.costs_free:
        other = select(panel, start, workers)
    else:
        # A first fit that looks sound needs only the other capacities tried in it.
        trial = fit.at(replace(fit.parameters, capacities=start.capacities))
        trial = refine(trial, fit.unknowns.pinned(fit.parameters, fit.parameters.owners), STEPS)
        is_better = (
            p_of_no_better(*map(fit.weekly_losses, (trial.residuals, fit.residuals)))
            < DEPARTURE_LEVEL
        )
        if not is_better:
            return _reaching(best, trial)
        other = select(panel, trial.parameters, workers)
    best, other = sorted((best, other), key=lambda one: fit.loss(one.fit.residuals))
    return _reaching(best, other.fit)


def _reaching(best: Selected, other: LocalFit) -> Selected:
    losses = (best.fit.weekly_losses(one.residuals) for one in (best.fit, other))
    if p_of_no_better(*losses) <= IN_THE_SET:
        return best
    return best._replace(capacity_ends=np.vstack([best.capacity_ends, other.parameters.capacities]))


def corrected_estimates(selected: Selected, bias: Bias) -> tuple[Estimates, Floats]:
    """Each estimate less its bias, with a 90% interval; and the withholding by slot, likewise.

    An interval holds the middle 90% of `_bootstrap_steps` around the corrected estimate, and around
    the uncorrected one too, as the bias is that of a simulated market. Those steps see only what is
    near, so it also reaches the ends of the scans' confidence sets.
    """
    fit, scan, capacity_ends = selected
    panel, unknowns = fit.panel, fit.unknowns
    parameters = unknowns.moved(fit.parameters, -bias.unknowns)
    steps = _bootstrap_steps(fit)
    draws = [[unknowns.moved(one, step) for step in steps] for one in (parameters, fit.parameters)]

    def drawn(name: str) -> Floats:
        return floats([[getattr(one, name) for one in some] for some in draws])

    raw_means = fit.withheld_mwh.mean(axis=0)
    # Where the model fits badly, it could ask a player to withhold more than it can need.
    means = np.clip(raw_means - bias.withheld_mwh, 0, panel.most_withheld)
    mean_slopes = np.einsum("npc,n->pc", fit.jacobian, panel.slots.totals) / len(panel)
    changes = (steps[:, unknowns.of_player] * mean_slopes).sum(axis=-1)
    mean_draws = floats([means + changes, raw_means + changes])

    # Each edge of the stack is a sum of capacities, so their intervals must hold together.
    units = max(len(parameters.capacities), 1)
    estimates = _by_player(
        panel.slots.players,
        _interval(parameters.capacities, drawn("capacities"), capacity_ends, together=units),
        _interval(*map(with_backstop, (parameters.shares, drawn("shares"), scan.shares))),
        _interval(means, mean_draws, scan.withheld).clip(0, panel.most_withheld[:, None]),
        _interval(parameters.strategic, drawn("strategic")),
    )
    prices = real_time_prices(panel.settings, parameters.repricing)
    found = replace(
        estimates,
        owners=tuple(compress(panel.slots.players, parameters.owners)),
        identified=True,
        window=parameters.window,
        spreads=(prices - usual_price(panel.slots, panel.settings)).tolist(),
        repriced=unknowns.costs_free,
        draws=(
            _as_draw(parameters, means),
            _as_draw(fit.parameters, raw_means),
            *map(_as_draw, draws[0][:_REPLAYED_DRAWS], mean_draws[0].clip(0, panel.most_withheld)),
        ),
    )
    return found, fit.withheld_mwh * means / np.maximum(raw_means, 1e-300)


def _as_draw(parameters: Parameters, withheld_mwh: Floats) -> Draw:
    values = vars(parameters) | {"withheld_mwh": withheld_mwh}
    return Draw(**{one.name: floats(values[one.name]).tolist() for one in fields(Draw)})


def _bootstrap_steps(fit: LocalFit) -> Floats:
    """Draws of the unknowns' error, (draws, unknowns), by the score bootstrap over weeks.

    Each week's score is multiplied by a standard normal, and one Gauss–Newton step with no unknown
    pinned turns their sum into an error (Kline and Santos, 2012).
    """
    random = np.random.default_rng([VERDICT_SEED, 2])
    weekly = fit.scores - fit.scores.mean(axis=0)
    scores = random.standard_normal((_DRAWS, len(weekly))) @ weekly
    # The bias is measured with an error of its own.
    scores *= np.sqrt(1 + 1 / REPLICATES)
    # The prior of `step` is drawn too, or an unknown with no information would look certain.
    scores += random.standard_normal(scores.shape)
    return floats([fit.step(score, _REACH) for score in scores])


def _interval(estimate: Floats, draws: Floats, *other_ends: Floats, together: int = 1) -> Floats:
    """The estimate and its interval's two ends, on a last axis. `draws` is (centres, draws, …).

    By Bonferroni's inequality, so many intervals hold `together` with a chance of 90%.
    """
    tails = [0.05 / together, 1 - 0.05 / together]
    ends = np.concatenate([estimate[None], *np.quantile(draws, tails, axis=1), *other_ends])
    return np.stack([estimate, np.nanmin(ends, axis=0), np.nanmax(ends, axis=0)], axis=-1)


def _by_player(
    players: tuple[str, ...],
    capacities: Floats,
    shares: Floats,
    withheld: Floats,
    strategic: Floats,
) -> Estimates:
    """Each array ends in an axis of the estimate and its interval's two ends."""

    def part(which: int | slice) -> list[Any]:
        own = (one[..., which].tolist() for one in (shares, withheld, strategic))
        return [
            capacities[..., which].tolist(),
            *(dict(zip(players, one, strict=True)) for one in own),
        ]

    sizes, owned, mwh, weights = part(0)
    intervals = Intervals(*part(slice(1, None)))
    return Estimates(
        sizes, owned, mwh, weights, intervals, owners=(), identified=False, window=None
    )


def _unidentified(panel: Panel) -> Estimates:
    """Nobody withholds or owns, and each interval is all that the model allows."""
    players, units = panel.reports.shape[1], len(panel.settings.real_time.costs) - 1
    sizes = panel.gap_deviation * np.outer(np.ones(units), [_TYPICAL_CAPACITY, *CAPACITY_RANGE])
    if (given := given_capacities(panel.settings)) is not None:
        sizes = np.outer(given, np.ones(3))
    up_to_one = np.tile([0.0, 0.0, 1.0], (players, 1))
    shares = np.repeat(up_to_one[:, None], units + 1, axis=1)
    shares[:, -1, 0] = 1.0
    if (known := given_shares(panel.settings, players)) is not None:
        shares[:] = with_backstop(known)[..., None]
    most = np.minimum(max(panel.slots.gaps.mean(), 0.0) + panel.gap_deviation, panel.most_withheld)
    return _by_player(panel.slots.players, sizes, shares, up_to_one * most[:, None], up_to_one)
