"""`truebid design`: the chosen penalty, as plain figures that a run folder can keep."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual.long_run.method import Given
from truebid.analysis.design.brief import BY_SIZE, FREE, Brief
from truebid.analysis.design.choose import choose
from truebid.analysis.design.findings import Findings, Verdict
from truebid.atomic import StrPath
from truebid.display import Block, Detailed
from truebid.errors import SettingsError, suggest
from truebid.parallel import Progress
from truebid.parallel.workers import Workers
from truebid.penalties.penalty import LONG_RUN, NEXT_DAY
from truebid.penalties.registry import AnyRule
from truebid.results import design_wording as wording
from truebid.results.long_run import LongRun
from truebid.run.calibration import Calibration, require_own_findings
from truebid.run.reading import as_run
from truebid.run.upgrades import upgraded_design
from truebid.serialization import from_json, jsonable
from truebid.settings.parsing import as_share, parse_names, share_or_none


@dataclass(frozen=True, eq=False, repr=False)
class Design(Detailed):
    """What `design` returns. Its figures are those of the held-out half of the run.

    Example:
        >>> frontier = truebid.design(run, rules="brier").frontier
        >>> sorted(set(frontier["family"]))
        ['brier, equal', 'brier, paper', 'brier, size', 'brier, variant']
    """

    _figures: Mapping[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        """The best setting within the budget, ready for `compare(run, **design.best)`.

        Every μ is 0 where there is no clear gap, or where no penalty helps. See `warnings` for
        whether it holds on the held-out half. A rule of your own appears by its name: put the rule
        itself in its place.
        """
        return asdict(self._findings.best.penalty)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why no penalty is advised, if none is, and what may mislead."""
        design = self._findings
        first = () if design.verdict is Verdict.HOLDS else (wording.headline(design),)
        return (*first, *wording.design_warnings(design))

    @property
    def frontier(self) -> pd.DataFrame:
        """A row for each setting on a family's frontier, with `Comparison.headline`'s figures.

        Where `exact` is False they are the search's approximation, which can be far off.
        """
        return pd.DataFrame(
            {"family": one.family, **vars(one.penalty), **vars(one.held_out)}
            | {"flags": one.flags, "exact": one.exact}
            for one in deepcopy(self._findings.frontier)
        )

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `design.json` holds them."""
        return deepcopy(dict(self._figures))

    def attach(self, run: Calibration) -> Calibration:
        """Carry these findings into `save_run` and `report`.

        Args:
            run: The run that the penalty was chosen for.

        Returns:
            A copy of it with the findings.
        """
        require_own_findings(self._figures, run.fingerprint, "this run")
        return replace(run, findings={**run.findings, "design": self.to_dict()})

    @cached_property
    def _findings(self) -> Findings:
        return from_json(Findings, upgraded_design(self._figures))

    def _blocks(self) -> list[Block]:
        design = self._findings
        advice = f"For long-run play: {design.fallback.advice}" if design.fallback else ""
        return [*wording.design_answer(design), advice, wording.command(design)]

    def _details(self) -> list[Block]:
        design = self._findings
        return [*self._blocks(), *wording.design_tables(design), "\n".join(design.assumptions)]


def design(
    run: Calibration | StrPath | Sequence[Calibration | StrPath],
    max_honest_cost: float | str = 0.005,
    *,
    max_buyer_cost: float | str | None = None,
    strengths: str = BY_SIZE,
    rules: Sequence[AnyRule] | str | None = None,
    play: str = LONG_RUN,
    method: str | None = None,
    most_shift: float | str | None = None,
    slope: float | None = None,
    day_ahead_slope: float | None = None,
    reset_gain: float | None = None,
    hold_out: str = "later",
    capacities: Sequence[float] | str | None = None,
    play_all: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find the penalty that removes the most imbalance within a budget for the honest cost.

    Of several runs or years, the earlier ones choose and the later ones measure. Within a year,
    alternate weeks do. A setting that leaves the neutrality account at a loss is never chosen, and
    one that keeps working in other years is preferred. The best one is measured under both plays.
    Where the run has no clear gap, no penalty is chosen.

    Args:
        run: The run or its folder, or several of one market. The findings are the latest one's.
        max_honest_cost: The budget, as a share of the day-ahead bill: `0.005` or `"0.5%"`.
        max_buyer_cost: The most honest cost for any one buyer, as a share of its own bill. By
            default it is twice the budget.
        strengths: `"by-size"` shares μ among the buyers by their size. `"free"` searches a μ for
            each, and takes the linear approximation.
        rules: Search just these: names, or your own `ScoringRule` or `Penalty`.
        play: Under which the penalty is chosen: `"long-run"`, or `"next-day"` with frozen beliefs.
            Where long-run play is not possible, the choice is under next-day play, and says so.
        method: For long-run play, as in `compare`. The replay chooses no monthly reset.
        most_shift: For long-run play, as in `compare`.
        slope: For long-run play, as in `compare`.
        day_ahead_slope: For long-run play, as in `compare`.
        reset_gain: The monthly reset's, if it is not to be chosen. With 0 there is no reset, and
            the setting that does best on the choosing half itself is taken.
        hold_out: `"alternate"` takes alternate weeks even in a run of several years.
        capacities: For long-run play, as in `compare`.
        play_all: Under long-run play, work out the exact equilibrium of every family's choice and
            of μ*, so that `details` can print them. By default only the leaders are played.
        jobs: The cores to use; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The best setting, and each family's frontier.

    Example:
        >>> best = truebid.design(run, 0.01, rules="brier").best
        >>> truebid.compare(run, **best).penalty["rule"]
        'brier'
    """
    runs = _in_order(run)
    budget = as_share(max_honest_cost, "max_honest_cost", bare_up_to=0.1)
    buyer_budget = 2 * budget
    if max_buyer_cost is not None:
        buyer_budget = as_share(max_buyer_cost, "max_buyer_cost", bare_up_to=0.1)
    shift = share_or_none(most_shift, "most_shift")
    given = Given(slope, parse_names(capacities), day_ahead_slope, method, shift)
    searched = parse_names(rules) or ()
    brief = Brief(
        budget, searched, play, given, reset_gain, hold_out, play_all, buyer_budget, strengths
    )
    _require_valid(brief)
    found = choose(runs, brief, Workers(jobs), progress)
    verdict = {
        "verdict": found.verdict,
        "failures": found.failures(found.play),
        "estimator": runs[-1].settings.estimator,
    }
    settled = LongRun(**vars(found.long_run)).to_dict() if found.long_run else None
    figures = jsonable(verdict) | jsonable(found)
    figures["best_under"]["long_run"] = settled
    return Design(figures)


def _require_valid(brief: Brief) -> None:
    for name, value, known in (
        ("hold_out", brief.hold_out, ("later", "alternate")),
        ("play", brief.play, (LONG_RUN, NEXT_DAY)),
        ("strengths", brief.strengths, (BY_SIZE, FREE)),
    ):
        if value not in known:
            raise SettingsError(f"Unknown {name} {value!r}. {suggest(value, known)}")
    if brief.reset_gain is not None and not 0 <= brief.reset_gain <= 2:
        raise SettingsError(f"The reset's gain must lie between 0 and 2, got {brief.reset_gain:g}.")
    if not 0 <= brief.budget <= 1:
        raise SettingsError(
            f"The honest cost must lie between 0% and 100%, got {100 * brief.budget:g}%."
        )
    if not 0 <= brief.buyer_budget < math.inf:
        raise SettingsError(
            f"A buyer's cost must be 0% or more, got {100 * brief.buyer_budget:g}%."
        )


def _in_order(given: Any) -> list[Calibration]:
    runs = [
        as_run(one) for one in (given if isinstance(given, list | tuple) and given else [given])
    ]
    for run in runs:
        run.fitted.require_slots()
    return sorted(runs, key=lambda run: run.fitted.slots.seconds[0])


def design_of(run: Calibration) -> Findings | None:
    return Design(run.findings["design"])._findings if "design" in run.findings else None
