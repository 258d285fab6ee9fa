"""Flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from truebid.settings import Settings

Flags = dict[str, Any]
Command = Callable[..., None]


def option(help: str, metavar: str | None = None, *, default: Any = None) -> Any:
    """A flag that takes a value, as its parameter's default. With `default=...` it is required."""
    return Option(default, metavar=metavar, help=help)


def switch(name: str, help: str) -> Any:
    return Option(False, name, help=help)


def flag_group(declaration: Command) -> Any:
    """Its flags take the place of any command's parameter that has the group as its default."""
    return inspect.signature(declaration)


INPUTS = Argument(
    ..., metavar="INPUT...", help="Files, folders, zip archives or market files, in any mix."
)
RUN = Argument(..., metavar="RUN", help="A run folder.")
JSON = switch("--json", "Print JSON alone.")
DETAILS = switch("--details", "Print the long tables too.")
REPORT = switch("--report", "Also check, design, and write report.html into the run folder.")
FORCE = switch("--force", "Replace an earlier run. Your own files in its folder stay.")
OFFLINE = switch("--offline", "Use the download cache alone.")
JOBS = option("Cores to use; all by default. The numbers do not depend on it.")
SCHEDULER = option("Send the work to this Dask scheduler.", "ADDRESS")
SEED = Option(None, min=0, help="Seed of every random choice; 0 by default.")
COUNT = option("Take any of losses,crete,pump off the total load.", "NAMES")
OUTLIERS = option("What to do with an hour in which a value looks mistyped.", "drop|keep")
HOURS = option("Clock hours to use, such as 8,19-21; all by default.")
NAME = option("The market's name in titles.", "TEXT")
METER_TOTALS = option("Each player's energy by month, quarter or year.", "FILE")
TIMEZONE = option("The market's time zone; CET by default.", "ZONE")
RULE = option(
    "log, brier, power or exponential; the variants ranked, linear and running; or, with meters,"
    " dual-price and band."
)
MU = option("The penalty's strength: 1e5, or LV=1e5,MV=1e5,HV=1e6. compare also sweeps: 1e3,1e4.")
METHOD = option("How the long run is found; by replay where the market is known.", "replay|linear")
MOST_SHIFT = option(
    "For the linear method: how far a buyer may move; 10% of its purchases by default.", "SHARE"
)
REFERENCE = option("The part of the load that is ascribed to a player: its size, or equal.")
SLOPE = option("The real-time price's rise for each MWh of gap; by default it is measured.")
DAY_AHEAD_SLOPE = option(
    "The day-ahead price's rise for each MWh bought, in place of da_slope.", "S"
)
CAPACITIES = option("The real-time units' capacities in MWh, such as 60,80,100.")


@flag_group
def reading_flags(
    country: str | None = option("Country or bidding zone, such as GR or DK_1."),
    year: int | None = option("Delivery year, in the market's time zone."),
    timezone: str | None = TIMEZONE,
    input_timezone: str | None = option("The zone of times that have none.", "ZONE"),
    date_order: str | None = option("How to read 01/02/2024.", "dmy|mdy"),
    decimal: str | None = option("The decimal mark, where a file leaves it open.", ".|,"),
    encoding: str | None = option("Code page of text that is not Unicode, such as cp1250."),
    players: str | None = option("Which columns of a plain table are players.", "NAMES"),
    columns: list[str] | None = Option(
        None,
        "--column",
        metavar="ROLE=HEADER",
        help="What a column holds: time, area, actual, forecast, da_price, rt_price, da_slope,"
        " metered_NAME, generation_NAME, other_purchases, losses, crete or pump. In a table of"
        " firms: buyer, purchase or meter. Repeat it; time twice is a date, and a time of day or a"
        " period's number.",
    ),
    stamps: str | None = option(
        "Which end of its period a time marks, where a file leaves it open.", "start|end"
    ),
    currency: str | None = option("The prices' currency, where no file names it.", "CODE"),
    sub_hourly: str | None = option("Whether short periods are energy or power.", "sum|mean"),
    period_minutes: int | None = option("The length of numbered periods.", "MINUTES"),
    area: str | None = option("Whose rows to read. Several, or all, become the players.", "NAMES"),
    first_day: str | None = Option(None, "--from", metavar="DATE", help="The first delivery day."),
    last_day: str | None = Option(None, "--to", metavar="DATE", help="The last delivery day."),
    top: int | None = option("Keep the N largest buyers, and join the rest as Others.", "N"),
) -> None:
    """How the inputs are read."""


@flag_group
def settings_flags(
    preset: str | None = option("The settings to start from.", "default|paper|0.1"),
    config: Path | None = option("Settings on top of the preset. Flags win over both.", "TOML"),
    hours: str | None = HOURS,
    horizon: int | None = option("The window that players remember; 14 by default.", "DAYS"),
    day_ahead_costs: str | None = option(
        "The day-ahead units' rising costs, such as 20,50,80,120."
    ),
    day_ahead_capacities: str | None = option(
        "Their capacities in MWh; needed unless there are four, or one."
    ),
    real_time_costs: str | None = option(
        "The real-time units' rising costs, such as 40,90,140,200."
    ),
    day_ahead_slope: float | None = DAY_AHEAD_SLOPE,
    count: str | None = COUNT,
    outliers: str | None = OUTLIERS,
    split: str | None = option("Players for a lone forecast, such as A=0.6,B=0.25,C=0.15."),
    prices: str | None = option(
        "Use the input's prices, or the stacks' costs.", "observed|assumed"
    ),
) -> None:
    """The settings of the market."""


@flag_group
def penalty_flags(
    rule: str | None = RULE,
    mu: str | None = MU,
    reference: str | None = REFERENCE,
    weights: str | None = option("The bins' relative weights, such as 1,1,2,4."),
    exponent: float | None = option("The power rule's exponent."),
    offset: str | None = option("Guess a demand as that share, or as what the others leave."),
    margin: float | None = option("Lower that guess by this fraction, which raises the rebate."),
    band: str | None = option("The band rule's tolerance; 5% of the meter by default.", "SHARE"),
    reset_gain: float | None = option("Reset μ each month with this gain; 0 holds it.", "G"),
    reset_target: float | None = option("The gap that the reset aims at, as a share of the load."),
    reset_price: float | None = option("For a scoring rule's reset: the worth of its first μ."),
) -> None:
    """The penalty."""


def with_groups(command: Command) -> Command:
    """Spell out the command's groups of flags. Of each, it gets those that were given."""
    own = inspect.signature(command).parameters
    groups = {
        name: parameter.default.parameters
        for name, parameter in own.items()
        if isinstance(parameter.default, inspect.Signature)
    }

    @wraps(command)
    def wrapper(**values: Any) -> None:
        for name, flags in groups.items():
            values[name] = given(**{flag: values.pop(flag) for flag in flags})
        command(**values)

    parameters = [flag for name in own for flag in groups.get(name, {name: own[name]}).values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def given(**values: Any) -> Flags:
    return {name: value for name, value in values.items() if value is not None}


def settings_from(flags: Flags, reading: Flags) -> "Settings":
    from truebid.settings import Settings

    changes = flags | given(timezone=reading.get("timezone"), currency=reading.get("currency"))
    preset, config = changes.pop("preset", None), changes.pop("config", None)
    for stack in ("day_ahead", "real_time"):
        own = given(
            **{key: changes.pop(f"{stack}_{key}", None) for key in ("costs", "capacities", "slope")}
        )
        own |= {"slope_days": None} if "slope" in own else {}
        changes[stack] = changes.get(stack, {}) | own
    start = Settings.from_toml(config, preset) if config else Settings.preset(preset or "default")
    if solver := changes.pop("solver", None):
        changes = {"backend": "reference", "solvers": _first_of(solver, start)} | changes
    return start.replace(**{name: value for name, value in changes.items() if value != {}})


def _first_of(solver: str, settings: "Settings") -> list[str]:
    """The settings' chain of solvers, with this one at its head."""
    from truebid.calibrate.solvers import installed
    from truebid.errors import SettingsError

    named: list[str] = list(settings.replace(solvers=solver).solvers)
    if lacking := [name for name in named if name not in installed()]:
        raise SettingsError(
            f"The solver {lacking[0]} is not installed. Install it with pip install"
            f" {lacking[0].lower()}, or choose another."
        )
    return named + [name for name in settings.solvers if name not in named]
