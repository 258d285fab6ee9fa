"""From the search's rough point to the least-squares one, with shares and spreads of any size.

Each step makes the expected withholding linear in all unknowns, which gives a convex QP again.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from truebid.calibrate.structural.expectations import Theory, expected_withholding
from truebid.calibrate.structural.panel import Panel, precision
from truebid.calibrate.structural.qp import Limits, minimise
from truebid.calibrate.structural.search import CAPACITIES, SPREADS, Point
from truebid.models.arrays import Flags, Floats, floats
from truebid.observed.capacities import given_capacities
from truebid.parallel import Workers
from truebid.statistics.intervals import block_sums

FORECASTS = 24
# Withholding is jagged in every unknown, so its slopes are taken over wide steps: in a share, in
# foresight and pull, in the logarithms of a capacity and of a spread, and in a repricing.
_SHARE_STEP, _PART_STEP, _CAPACITY_STEP, _SPREAD_STEP = 0.1, 0.25, 0.08, 0.15
_COST_STEP, _MOST_REPRICING = 0.2, 1.5
#: λ may pass 1 by chance. Held to 1, that chance would show as shares.
_MOST_STRATEGIC = 1.5
#: The farthest that one step moves any unknown.
_FARTHEST = 0.35
#: A step that gains less than this in the sum of squares, which is in variances, is the last.
_SETTLED = 3.0


def refine(linear: "Linearised", pinned: Flags, steps: int) -> "Linearised":
    """The `pinned` unknowns stay as they are."""
    reach = np.where(pinned, 0.0, _FARTHEST)
    for _ in range(steps):
        moved = linear.at(linear.moved(linear.step(linear.scores.sum(axis=0), reach)))
        gain = linear.squares(linear.residuals) - linear.squares(moved.residuals)
        if gain <= 0:
            reach /= 3
            continue
        linear = moved
        if gain < _SETTLED:
            break
    return linear


class Linearised:
    """The regression around one point.

    The unknowns stand in one vector: the logarithms of the capacities, the foresight, the pull, the
    repricing if `costs_free`, and then each player's shares, the logarithm of its spread, and λ.
    """

    def __init__(self, panel: Panel, point: Point, workers: Workers, costs_free: bool) -> None:
        self.panel, self.point, self.workers, self.costs_free = panel, point, workers, costs_free
        self.players, self.units = point.shares.shape
        self.repricing = point.repricing if costs_free else np.empty(0)
        self.common = self.units + 2 + len(self.repricing)
        #: Each player's withholding at λ = 1, as a share of the load.
        self.withheld = expected_withholding(panel, point.theory(), FORECASTS)[..., 0]
        self.residuals = panel.outcomes + panel.unexplained(self.withheld) * point.strategic
        self.weights = precision(self.residuals)

    def at(self, point: Point) -> "Linearised":
        return Linearised(self.panel, point, self.workers, self.costs_free)

    def by_player(self, unknowns: NDArray[Any]) -> NDArray[Any]:
        """A view of the players' own unknowns on the last axis, as (..., players, own)."""
        return unknowns[..., self.common :].reshape(*unknowns.shape[:-1], self.players, -1)

    @cached_property
    def slopes(self) -> Floats:
        """Of that withholding, (slots, players, unknowns): the common ones, then its own but λ."""
        theories = [self._own_changes(), *self._common_changes()]
        tasks = [(self.panel, theory, FORECASTS) for theory in theories]
        own, *common = self.workers.map(expected_withholding, tasks)
        ends = np.concatenate([*common, own], axis=-1)
        steps = np.repeat(
            [_CAPACITY_STEP, _PART_STEP, _COST_STEP], [self.units, 2, len(self.repricing)]
        )
        widths = np.column_stack([np.tile(2 * steps, (self.players, 1)), self._own_widths])
        return floats((ends[..., 1::2] - ends[..., ::2]) / widths)

    @cached_property
    def places(self) -> Floats:
        """Which unknown each of a player's columns belongs to: (players, columns, all)."""
        own = self.units + 2
        every = np.eye(self.common + self.players * own)
        starts = self.common + own * np.arange(self.players)
        return floats([np.vstack([every[: self.common], every[n : n + own]]) for n in starts])

    @cached_property
    def columns(self) -> Floats:
        """How λ times the withholding moves with each of a player's unknowns."""
        scaled = self.slopes * self.point.strategic[:, None]
        return np.concatenate([scaled, self.withheld[..., None]], axis=-1)

    @cached_property
    def _unexplained(self) -> Floats:
        return self.panel.unexplained(self.columns)

    @cached_property
    def gram(self) -> Floats:
        flat = self._unexplained.reshape(len(self.panel), -1)
        owner = np.arange(self.players).repeat(self.columns.shape[-1])
        places = self.places.reshape(len(owner), -1)
        return floats(places.T @ ((flat.T @ flat) * self.weights[owner][:, owner]) @ places)

    @cached_property
    def scores(self) -> Floats:
        """Each week's score for each unknown."""
        terms = -self._unexplained * (self.residuals @ self.weights)[..., None]
        sums = block_sums(self.panel.weeks, np.moveaxis(terms, 0, -1))
        return floats(np.einsum("pcw,pca->wa", sums, self.places))

    @cached_property
    def values(self) -> Floats:
        point = self.point
        own = np.column_stack([point.shares, np.log(point.spreads), point.strategic])
        sizes = np.log(np.maximum(point.capacities, 1e-300))
        return np.concatenate([sizes, [point.foresight, point.pull], self.repricing, own.ravel()])

    def squares(self, residuals: Floats) -> float:
        return float(np.sum((residuals @ self.weights) * residuals))

    @property
    def signal(self) -> float:
        """All that strategy explains."""
        return self.squares(self.panel.outcomes) - self.squares(self.residuals)

    def step(self, score: Floats, reach: Floats | float) -> Floats:
        """The change of the unknowns that the linear regression asks for, within their limits."""
        # One unit of curvature keeps still what the data say nothing about.
        gram = self.gram + np.eye(len(score))
        return minimise(gram, score, self._limits(reach), self.panel.settings)

    def hoped_gain(self, pinned: Flags) -> float:
        """What the linear regression would take off the sum of squares."""
        score = self.scores.sum(axis=0)
        step = self.step(score, np.where(pinned, 0.0, 1.0))
        return float(2 * score @ step - step @ self.gram @ step)

    def moved(self, step: Floats) -> Point:
        values = self.values + step
        own = self.by_player(values)
        shares = own[:, : self.units].clip(0, 1)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1.0)
        if self.panel.settings.ownership == "exclusive":
            shares /= np.maximum(shares.sum(axis=0), 1.0)
        given = given_capacities(self.panel.settings)
        return replace(
            self.point,
            capacities=np.exp(values[: self.units]) if given is None else given,
            foresight=float(values[self.units].clip(0, 1)),
            pull=float(values[self.units + 1].clip(0, 1)),
            repricing=values[self.units + 2 : self.common]
            if self.costs_free
            else self.point.repricing,
            shares=np.where(shares > 1e-6, shares, 0.0),
            spreads=np.exp(own[:, -2]),
            strategic=own[:, -1].clip(0),
        )

    def _limits(self, reach: Floats | float) -> Limits:
        settings, values = self.panel.settings, self.values
        sizes = np.log(np.outer(CAPACITIES, np.full(self.units, self.panel.gap_deviation)))
        if given_capacities(settings) is not None:
            sizes = np.tile(values[: self.units], (2, 1))
        shares = np.outer([0, settings.ownership != "none"], np.ones(self.units))
        own = np.column_stack([shares, np.log(SPREADS), [0, _MOST_STRATEGIC]])
        costs = np.outer([-_MOST_REPRICING, _MOST_REPRICING], np.ones(len(self.repricing)))
        low, high = (
            np.column_stack([sizes, [0, 1], [0, 1], costs, np.tile(own, self.players)]) - values
        )
        every = np.eye(len(values))
        owned = self.places[:, self.common : self.common + self.units]
        sums = [owned.sum(axis=1)]
        if settings.ownership == "exclusive":
            sums.append(owned.sum(axis=0))
        rows = np.vstack(sums)
        # A hair's breadth of room, so that no unknown is pinned between two equal limits.
        most = np.concatenate(
            [high.clip(0, reach), (-low).clip(0, reach), (1 - rows @ values).clip(0)]
        )
        return Limits(np.vstack([every, -every, rows]), most + 1e-9)

    @cached_property
    def _share_ends(self) -> Floats:
        """Each share a step down and a step up, but not below 0: (players, units, 2)."""
        return floats(np.maximum(self.point.shares[..., None] + [-_SHARE_STEP, _SHARE_STEP], 0.0))

    @property
    def _own_widths(self) -> Floats:
        widths = np.diff(self._share_ends)[..., 0]
        return np.column_stack([widths, np.full(self.players, 2 * _SPREAD_STEP)])

    def _own_changes(self) -> Theory:
        """As types: each own unknown a step down and up."""
        point = self.point
        types = np.repeat(point.shares[:, None], 2 * self.units + 2, axis=1)
        for unit in range(self.units):
            types[:, 2 * unit : 2 * unit + 2, unit] = self._share_ends[:, unit]
        spreads = np.repeat(point.spreads[:, None], types.shape[1], axis=1)
        spreads[:, -2:] *= np.exp([-_SPREAD_STEP, _SPREAD_STEP])
        return replace(point.theory(), types=types, spreads=spreads)

    def _common_changes(self) -> list[Theory]:
        theory, changed = self.point.theory(), []
        for unit in np.eye(self.units):
            for sign in (-1, 1):
                capacities = theory.capacities * np.exp(sign * _CAPACITY_STEP * unit)
                changed.append(replace(theory, capacities=capacities))
        for sign in (-1, 1):
            changed.append(replace(theory, foresight=theory.foresight + sign * _PART_STEP))
        for sign in (-1, 1):
            changed.append(replace(theory, pull=theory.pull + sign * _PART_STEP))
        for cost in np.eye(len(self.repricing)):
            for sign in (-1, 1):
                changed.append(
                    replace(theory, repricing=theory.repricing + sign * _COST_STEP * cost)
                )
        return changed
