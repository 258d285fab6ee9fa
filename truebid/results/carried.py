"""The penalty that `design` chose in one run, to be played unchanged in another."""

from typing import Any, NamedTuple

from truebid.atomic import StrPath
from truebid.display import sentences, some
from truebid.errors import SettingsError
from truebid.penalties import Penalty, penalty_of
from truebid.penalties.registry import with_mu
from truebid.run.calibration import Calibration
from truebid.run.reading import as_run
from truebid.run.upgrades import upgraded_design
from truebid.settings.market import PENALTIES


class Carried(NamedTuple):
    penalty: Penalty
    capacities: list[float] | None
    note: str


def carried_penalty(run: Calibration, source: Calibration | StrPath, **changes: Any) -> Carried:
    earlier = as_run(source)
    name = "The earlier run" if isinstance(source, Calibration) else str(source)
    if set(earlier.players) != set(run.players):
        raise SettingsError(
            f"{name} has other players ({some(earlier.players, 12)}) than this run"
            f" ({some(run.players, 12)}), so its penalty cannot be played here."
        )
    currencies = earlier.settings.currency, run.settings.currency
    if all(currencies) and currencies[0] != currencies[1]:
        raise SettingsError(f"{name} is in {currencies[0]}, and this run in {currencies[1]}.")
    if "design" not in earlier.findings:
        raise SettingsError(f"{name} has no design. Run truebid design on it first.")
    design = upgraded_design(earlier.findings["design"])
    chosen = design["best"]["penalty"]
    if not any(chosen["mu"].values()):
        raise SettingsError(f"{name} has a design that chose no penalty, so there is none to play.")
    if chosen["rule"] not in PENALTIES:
        raise SettingsError(f"{name} chose a rule of your own. Give that rule itself, with its μ.")
    settings = earlier.settings.penalty.replace(**({"reset_gain": 0} | chosen | changes))
    penalty = with_mu(penalty_of(settings), dict.fromkeys(run.players, 0.0))
    times, own = (one.fitted.slots.times for one in (earlier, run))
    note = sentences(
        f"The penalty and its bins are from the design of a run from {times[0]:%Y-%m-%d} to"
        f" {times[-1]:%Y-%m-%d}.",
        "That is not before this one, so this is no forward test." if times[-1] >= own[0] else "",
        "It failed on that run's held-out part." if design.get("verdict") == "fails" else "",
    )
    return Carried(penalty, design["capacities"], note)
