"""The settings of a calibration, and the presets."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    field_validator,
    model_validator,
)

from truebid.aliases import BY_SLOT, POOLED, with_pool_and_estimator
from truebid.atomic import StrPath
from truebid.errors import SettingsError, suggest
from truebid.models.responses import TEMPERATURE
from truebid.settings import limits
from truebid.settings.base import (
    ByPlayer,
    FrozenMap,
    Number,
    Section,
    Whole,
    known_timezone,
    read_toml,
)
from truebid.settings.limits import at_most
from truebid.settings.market import (
    DayAheadSettings,
    Listed,
    PenaltySettings,
    Positive,
    RealTimeSettings,
)
from truebid.settings.parsing import parse_by_player, parse_hours

Solver = Annotated[
    Literal["CLARABEL", "OSQP", "ECOS", "SCS"], BeforeValidator(lambda name: str(name).upper())
]
Hour = Annotated[Whole, Field(ge=0, le=23)]
Totals = Annotated[
    Mapping[str, Annotated[Mapping[str, Number | str], AfterValidator(FrozenMap)]],
    AfterValidator(FrozenMap),
    PlainSerializer(lambda table: {period: dict(row) for period, row in table.items()}),
]


Shares = Annotated[tuple[Annotated[Number, Field(ge=0, le=1)], ...], Field(min_length=1)]
Owners = Annotated[
    Mapping[str, Shares],
    AfterValidator(FrozenMap),
    PlainSerializer(lambda table: {name: list(shares) for name, shares in table.items()}),
]


def _table_or_path(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): row for key, row in value.items()}
    if hasattr(value, "to_csv"):
        # A DataFrame is read as its file would be. Numbered rows are no column of it.
        return value.to_csv(index=type(value.index).__name__ != "RangeIndex", lineterminator="\n")
    return value


class _NotNamedNow(tuple[str, ...]):
    """Solvers from a preset or from earlier settings. Unlike the user's, they select no backend."""


_PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "0.1": {
        "estimator": BY_SLOT,
        "prior": "proportional",
        "weights_version": 1,
        "outliers": "keep",
        "ownership": "free",
        "prices": "assumed",
        "search": {"rounds": 6, "evaluations": 100, "good_enough_mwh": 3},
    },
    "paper": {
        "estimator": BY_SLOT,
        "utility": "allocated",
        "beliefs": "independent",
        "prior": "equalising",
        "reach": "total",
        "ownership": "free",
        "prices": "assumed",
        "solvers": _NotNamedNow(("OSQP", "ECOS", "SCS")),
        "default_mu": "paper",
        "penalty": {"reference": "equal"},
    },
}
_BUDGET = ("rounds", "evaluations", "population", "good_enough", "good_enough_mwh", "starts")
EFFORTS: dict[str, dict[str, Any]] = {
    "plain": dict(zip(_BUDGET, (2, 200, 20, 0.0, None, 4), strict=True)),
    "normal": dict(zip(_BUDGET, (3, 150, 10, 5e-4, None, 8), strict=True)),
    "high": dict(zip(_BUDGET, (30, 100, 10, 1.7e-4, None, 24), strict=True)),
}
_NORMAL = EFFORTS["normal"]


def with_paths_from(folder: Path, values: Mapping[str, Any]) -> dict[str, Any]:
    """A path in a file of settings is relative to that file."""
    files = {name: values.get(name) for name in ("meter_totals", "owners")}
    paths = {
        name: folder / Path(one).expanduser() for name, one in files.items() if isinstance(one, str)
    }
    return {**values, **paths}


class QPSettings(Section):
    """The weights of the inner QP's four terms: the paper's γ_slack, γ_α, γ_v and γ_d."""

    slack_weight: Positive = 1.0
    share_weight: Positive = 0.005
    valuation_weight: Positive = 0.005
    #: By default each prior has a weight of its own.
    prior_weight: Positive | None = None


class SearchSettings(Section):
    """The search's budget. `starts` serves the pooled fit, and the rest the slot-by-slot one."""

    rounds: Annotated[Whole, Field(ge=1), at_most(limits.ROUNDS)] = _NORMAL["rounds"]
    evaluations: Annotated[Whole, Field(ge=0), at_most(limits.EVALUATIONS)] = _NORMAL["evaluations"]
    population: Annotated[Whole, Field(ge=4), at_most(limits.POPULATION)] = _NORMAL["population"]
    #: A slot's search stops at this RMSE: a share of the mean load, unless it is given in MWh.
    good_enough: Annotated[Number, Field(ge=0, lt=1)] = _NORMAL["good_enough"]
    good_enough_mwh: Annotated[Number, Field(ge=0)] | None = None
    starts: Annotated[Whole, Field(ge=1), at_most(limits.STARTS)] = _NORMAL["starts"]
    #: The paper's τ, as a share of the load's worth over the range of the real-time costs.
    temperature: Positive = TEMPERATURE
    #: The window of the warm-up round.
    warm_up_horizon: Annotated[Whole, Field(ge=1), at_most(limits.HORIZON)] = 2

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        work = self.rounds * self.evaluations
        limits.require_at_most("evaluations over all rounds", work, limits.SEARCH_SIZE)
        return self


class Settings(Section):
    """Every choice behind a calibration, frozen and checked on entry.

    The keys, their units and their defaults are in the manual's page on settings. A table of
    keys, such as `penalty`, is given as a dict.

    Example:
        >>> truebid.Settings(horizon=7, penalty={"rule": "brier"}).penalty.rule
        'brier'
    """

    #: The market's, for titles. It changes no figure.
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    horizon: Annotated[Whole, Field(ge=1), at_most(limits.HORIZON)] = 14
    timezone: Annotated[str, AfterValidator(known_timezone)] = "CET"
    hours: Annotated[tuple[Hour, ...], BeforeValidator(parse_hours)] = tuple(range(24))
    count: Annotated[tuple[Literal["losses", "crete", "pump"], ...], Listed] = ()
    #: What becomes of an hour in which a value looks mistyped.
    outliers: Literal["drop", "keep"] = "drop"
    split: Annotated[ByPlayer | None, BeforeValidator(parse_by_player), at_most(limits.PLAYERS)] = (
        None
    )
    #: Unless it is given, this turns to `assumed` where the day-ahead costs are given.
    prices: Literal["observed", "assumed"] = "observed"
    currency: str | None = None
    beliefs: Literal["scaled", "joint", "independent"] = "scaled"
    utility: Literal["settled", "allocated"] = "settled"
    #: Unless it is given: `metered` with hourly meters, and else `proportional` in a pooled fit.
    prior: Literal["history", "metered", "proportional", "equalising"] = "history"
    #: Of the learnt weights behind `history` and every demand's interval.
    weights_version: Literal[1, 2] = 2
    #: A file or a DataFrame. A run holds the table itself, by period and then by player.
    meter_totals: Annotated[Totals | str | None, BeforeValidator(_table_or_path)] = None
    reach: Literal["gap", "total"] = "gap"
    #: `by-slot`, `pooled`, `structural`, or the name of an `Estimator` of your own. Unless it is
    #: given, a whole study that finds strategy takes `structural`.
    estimator: Annotated[str, Field(min_length=1)] = BY_SLOT
    pool: Literal["none", "month", "year"] = "none"
    ownership: Literal["free", "exclusive", "none"] = "exclusive"
    #: A file or a DataFrame of known shares. A run holds each player's share of every unit.
    owners: Annotated[Owners | str | None, BeforeValidator(_table_or_path)] = None
    #: The valuations' floor lies this share of the top day-ahead cost above that cost.
    valuation_margin: Annotated[Number, Field(gt=0)] = 1 / 120
    default_mu: Literal["bill", "paper"] = "bill"
    #: What a study's last answer is about. Unless it is given, `penalty` where one is stated.
    report_on: Literal["design", "penalty"] = "design"
    #: `reference` is cvxpy and cma. Unless it is given, naming `solvers` selects that.
    backend: Literal["fast", "reference"] = "fast"
    solvers: Annotated[tuple[Solver, ...], Listed] = ("CLARABEL", "OSQP", "ECOS", "SCS")
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    qp: QPSettings = QPSettings()
    search: SearchSettings = SearchSettings()
    day_ahead: DayAheadSettings = DayAheadSettings()
    real_time: RealTimeSettings = RealTimeSettings()
    penalty: PenaltySettings = PenaltySettings()

    @classmethod
    def preset(cls, name: str = "default", **changes: Any) -> Self:
        """A named set of settings.

        Args:
            name: `"default"`, `"paper"` for the paper's choices, or `"0.1"` for the
                defaults of truebid 0.1.
            **changes: As for `replace`.

        Returns:
            The preset with the changes.
        """
        if name not in _PRESETS:
            raise SettingsError(f"Unknown preset {name!r}. {suggest(name, _PRESETS)}")
        return cls(**_PRESETS[name]).replace(**changes)

    @classmethod
    def from_toml(cls, path: StrPath, preset: str | None = None) -> Self:
        """Read a settings file.

        Args:
            path: The TOML file.
            preset: The preset to start from; by default the file's own `preset` key.

        Returns:
            The file's settings on top of the preset.
        """
        values = with_paths_from(Path(path).parent, read_toml(path))
        try:
            named = str(values.pop("preset", "default"))
            return cls.preset(preset or named).replace(**values)
        except SettingsError as error:
            raise SettingsError(f"{path}: {error}") from None

    def replace(self, **changes: Any) -> Self:
        """Change some settings.

        Args:
            **changes: New values by key. A dict changes just the keys that it names within a
                table, and `effort` is short for the whole `search` table.

        Returns:
            A copy with the changes.
        """
        if "effort" in changes:
            effort = str(changes.pop("effort"))
            if effort not in EFFORTS:
                raise SettingsError(f"Unknown effort {effort!r}. {suggest(effort, EFFORTS)}")
            return super().replace(search=EFFORTS[effort]).replace(**changes)
        if isinstance(penalty := changes.get("penalty"), Mapping):
            changes["penalty"] = self.penalty.without_stale_mu(penalty)
        if "solvers" in self.model_fields_set:
            changes.setdefault("solvers", _NotNamedNow(self.solvers))
        return super().replace(**with_pool_and_estimator(changes, self.pool))

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain values, less None and an `estimator` that `pool` implies."""
        values = super().to_dict()
        # Stated twice, the two would contradict each other once either is edited.
        if self.estimator in (BY_SLOT, POOLED):
            del values["estimator"]
        return values

    @model_validator(mode="before")
    @classmethod
    def _pool_names_an_estimator(cls, values: Any) -> Any:
        return with_pool_and_estimator(values) if isinstance(values, Mapping) else values

    @model_validator(mode="before")
    @classmethod
    def _named_solvers_select_cvxpy(cls, values: Any) -> Any:
        is_named = isinstance(values, Mapping) and "solvers" in values
        if is_named and not isinstance(values["solvers"], _NotNamedNow):
            return {"backend": "reference", **values}
        return values

    @field_validator("hours", "count")
    @classmethod
    def _each_once(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(set(values)))

    @field_validator("hours", "solvers")
    @classmethod
    def _not_empty(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        if not values:
            raise ValueError("needs at least one entry")
        return values

    @field_validator("split")
    @classmethod
    def _whole_split(cls, split: Mapping[str, float] | None) -> Mapping[str, float] | None:
        if split is not None:
            if len(split) < 2 or min(split.values()) <= 0:
                raise ValueError("needs two or more players, each with a share above 0")
            if not math.isclose(sum(split.values()), 1, abs_tol=1e-6):
                raise ValueError(f"the shares add up to {sum(split.values()):g}, not to 1")
        return split

    @model_validator(mode="after")
    def _owners_may_own(self) -> Self:
        if self.owners is not None and self.ownership == "none":
            raise ValueError("owners are given, but ownership is none. Leave one of them out")
        return self

    @model_validator(mode="after")
    def _one_weight_for_each_bin(self) -> Self:
        weights = self.penalty.weights
        bins = len(self.real_time.costs)
        if weights is not None and len(weights) != bins:
            raise ValueError(
                f"penalty.weights has {len(weights)} entries for {bins} real-time bins"
            )
        return self
