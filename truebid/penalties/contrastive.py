"""The paper's penalty, M^S, and its linear variant: a contrast less that at a guessed demand."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from truebid.models import Beliefs, Market, ScoringRule, form_beliefs
from truebid.models.arrays import Floats, floats, packed
from truebid.models.beliefs import others_of, window_shares
from truebid.observed import Slots
from truebid.observed.capacities import known_capacities
from truebid.observed.slots import shifted_slots
from truebid.penalties.kernels import standing as kernels
from truebid.penalties.kernels.contrasts import Contrasts
from truebid.penalties.kernels.score_tables import score_tables
from truebid.penalties.penalty import Operator, Penalty, Standing
from truebid.settings import Settings


class Contrastive(Penalty):
    heeds: tuple[str, ...] = ("offset", "reference")

    @property
    def title(self) -> str:
        guess = "ascribed by size" if self.settings.reference == "size" else "ascribed equally"
        if self.settings.offset == "others":
            guess = "guessed from the others' reports"
        return f"the {self.name} rule, with demands {guess}"

    def operator(self, slots: Slots, market: Market, beliefs: Beliefs) -> "ContrastOperator":
        return ContrastOperator(self, slots, market, beliefs)

    def unit_charges(
        self, slots: Slots, settings: Settings, margins: ArrayLike
    ) -> tuple[Floats, Floats]:
        margins = floats(margins)[:, None, None]
        charges = np.empty(slots.reports.shape)
        rebates = np.empty((len(margins), *slots.reports.shape))
        capacities = known_capacities(settings)[None]
        for rows in slots.batches(settings, 16):
            part = slots[rows]
            operator = self.operator(
                part, part.market(settings, capacities), part.beliefs(settings)
            )
            charges[rows] = operator.charged(part.reports)
            rebates[:, rows] = operator.rebate(part.reports, margins)
        return charges, rebates

    def standing_bills(
        self, alike: Sequence[Self], standing: Standing, shifts: Floats, margins: Floats
    ) -> Floats:
        """Compiled. Those with one reference share their counts of scenarios: most of the work."""
        facing = _facing(standing)
        edges = np.cumsum(known_capacities(standing.settings))
        tables: dict[Any, Any] = {
            one.rule: score_tables(one.rule, facing.scenarios.shape[1], len(edges))
            for one in alike
            if one.rule
        }
        bills = np.empty((len(alike), len(margins), len(shifts)))
        by_reference: dict[str, list[int]] = {}
        for n, one in enumerate(alike):
            if one.rule and tables[one.rule] is None:
                bills[n] = one._settled_bills(standing, shifts, margins)
            else:
                by_reference.setdefault(one.settings.reference, []).append(n)
        for reference, members in by_reference.items():
            share = 1 / standing.slots.reports.shape[1] if reference == "equal" else 0.0
            rules = list(dict.fromkeys(alike[n].rule for n in members))
            offsets = sorted({alike[n].settings.offset for n in members})
            compiled = kernels.mean_bills(
                facing._replace(share=share),
                packed(shifts),
                edges,
                packed([tables[rule] for rule in rules] if tables else np.empty((0, 0, 0))),
                packed(np.repeat([offset == "others" for offset in offsets], len(margins))),
                packed(np.tile(margins, len(offsets))),
            ).reshape(len(rules), len(offsets), len(margins), -1)
            for n in members:
                one = alike[n]
                bills[n] = compiled[rules.index(one.rule), offsets.index(one.settings.offset)]
        return bills

    def _settled_bills(self, standing: Standing, shifts: Floats, margins: Floats) -> Floats:
        """The slow way, for a rule that has no table of scores."""
        bills = []
        for shift in shifts:
            slots = shifted_slots(standing.slots, standing.settings, standing.profile(shift))
            contrasts, rebates = self.unit_charges(slots, standing.settings, margins)
            bills.append((contrasts - rebates)[..., standing.player].mean(axis=1))
        return floats(bills).T

    def _particulars(self) -> list[str]:
        parts = [f"loads ascribed {'by size' if self.settings.reference == 'size' else 'equally'}"]
        if self.settings.offset == "others":
            parts.append("demands guessed from the others' reports")
        if self.rule and self.rule.weights:
            parts.append(f"weights {', '.join(f'{weight:g}' for weight in self.rule.weights)}")
        if "exponent" in self.heeds:
            parts.append(f"exponent {self.settings.exponent:g}")
        return parts


class Scoring(Contrastive):
    rule: ScoringRule
    forms = (("size", "share"), ("equal", "share"), ("size", "others"))

    def __init__(self, rule: ScoringRule, *heeds: str) -> None:
        self.name = rule.name
        self.rule = rule
        self.heeds = ("offset", "reference", "weights", *heeds)

    def farthest_shift(self, slope: float, bins: int) -> float:
        return float(2 * np.sqrt(self.mu.max() / slope * np.ptp(self.rule.score(np.eye(bins)))))


class Linear(Contrastive):
    """Its contrast is the expected shortfall."""

    name = "linear"
    forms = (("size", "others"),)


class ContrastOperator(Operator):
    def __init__(self, penalty: Penalty, slots: Slots, market: Market, beliefs: Beliefs) -> None:
        super().__init__(penalty, slots)
        self._share = window_shares(slots.past_reports)
        if penalty.settings.reference == "equal":
            self._share = np.full_like(self._share, 1 / self._share.shape[-1])
        self._contrasts = Contrasts(market, beliefs, penalty.rule, self._share)

    def _expected(self, candidates: Floats) -> Floats:
        return self._contrasts.expected(candidates)

    def _rebate(self, reports: Floats, margin: ArrayLike) -> Floats:
        """The expected contrast at the guess."""
        return _each(self._contrasts.expected, self.guess(reports, margin))

    def guess(self, reports: Floats, margin: ArrayLike) -> Floats:
        """The operator's guess of each player's demand."""
        slots = self.slots
        kept = 1 - floats(margin)
        if self.penalty.settings.offset == "share":
            return floats(kept * self._share * slots.totals[:, None])
        # What the others leave of the load is a guess that the player's own report cannot move.
        reported = slots.past_reports.sum(axis=(-2, -1))
        loads = slots.past_totals.sum(axis=-1)
        ratio = np.divide(loads, reported, out=np.ones(len(slots)), where=reported > 0)
        left = slots.totals[:, None] - others_of(reports) * ratio[:, None]
        return floats(kept * np.maximum(left, 0.0))

    def _charge(self, reports: Floats, others: Floats) -> Floats:
        return _each(self._contrasts.given, reports, others)


def _each(contrast: Callable[..., Floats], *arrays: Floats) -> Floats:
    """Apply to profiles on the first axis what takes them on the last."""
    arrays = np.broadcast_arrays(*arrays)
    moved = (one.reshape(-1, *one.shape[-2:]).transpose(1, 2, 0) for one in arrays)
    return contrast(*moved).transpose(2, 0, 1).reshape(arrays[0].shape)


def _facing(standing: Standing) -> kernels.Facing:
    """The market as two players: this one, and all others together."""
    slots = standing.slots
    mean_total = float(standing.slots.totals.mean())
    own_past = slots.past_reports[..., standing.player]
    reports = slots.reports[:, standing.player]
    others = slots.reports.sum(axis=1) - reports
    others_past = slots.past_reports.sum(axis=-1) - own_past
    past = np.stack([own_past, others_past + slots.past_totals / mean_total * standing.others], -1)
    both = form_beliefs(
        standing.settings.beliefs,
        past,
        slots.past_totals,
        slots.totals,
        other_purchases=slots.past_other_purchases,
    )
    believed, scenarios = both.others[:, 0], both.residuals[:, 0, 0]
    if both.fixed_totals:
        scenarios = scenarios + believed[:, :1]
    return kernels.Facing(
        scenarios=packed(np.sort(scenarios)),
        believed=packed(believed),
        fixed_totals=both.fixed_totals,
        reports=packed(reports),
        others=packed(others + standing.others * slots.totals / mean_total),
        other_purchases=packed(slots.other_purchases),
        totals=packed(slots.totals),
        window=packed(np.column_stack([np.einsum("nhp->np", past), slots.past_totals.sum(axis=1)])),
        mean_total=mean_total,
        share=0.0,
    )
