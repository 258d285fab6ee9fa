"""The penalty that `design` chose in one run, to be played unchanged in another."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from truebid.analysis.counterfactual.long_run.method import Given, can_be_replayed
from truebid.analysis.counterfactual.long_run.settled import REPLAY
from truebid.analysis.design.findings import Verdict
from truebid.atomic import StrPath
from truebid.display import sentences, some
from truebid.errors import SettingsError
from truebid.penalties import Penalty, penalty_of
from truebid.penalties.registry import with_mu
from truebid.results.design import design_of
from truebid.run.calibration import Calibration, penalty_for
from truebid.run.reading import as_run
from truebid.run.upgrades import upgraded_design
from truebid.settings.market import PENALTIES

DESIGNED, ADVISED = "designed", "advised"


class Carried(NamedTuple):
    penalty: Penalty
    #: The operator's bins.
    capacities: Sequence[float] | None
    note: str = ""

    def with_bins(self, given: Given, run: Calibration) -> Given:
        """Bins call for the linear approximation, unless the rule has no use for them."""
        may_replay = given.method == REPLAY or (self.penalty.rule is None and can_be_replayed(run))
        return given if may_replay else replace(given, capacities=self.capacities)


def designed_penalties(run: Calibration) -> dict[str, Carried]:
    """The best setting of the paper's mechanism in the run's design, and the advised one."""
    if (design := design_of(run)) is None:
        return {}
    leaders = {DESIGNED: design.best_paper}
    if design.verdict is Verdict.HOLDS:
        is_papers = design.best_paper and design.best_paper.penalty == design.best.penalty
        leaders = ({} if is_papers else leaders) | {ADVISED: design.best}
    return {
        source: Carried(penalty_for(run, **asdict(one.penalty)), design.capacities)
        for source, one in leaders.items()
        if one and one.penalty.charges and one.penalty.rule in PENALTIES
    }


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
    times, own_times = (one.fitted.slots.times for one in (earlier, run))
    note = sentences(
        f"The penalty and its bins are from the design of a run from {times[0]:%Y-%m-%d} to"
        f" {times[-1]:%Y-%m-%d}.",
        "That is not before this one, so this is no forward test."
        if times[-1] >= own_times[0]
        else "",
        "It failed on that run's held-out part." if design.get("verdict") == "fails" else "",
    )
    # A design by replay took its market's own units for bins, and so does this run's replay.
    was_replayed = (design["best_under"]["long_run"] or {}).get("method") == REPLAY
    is_replayed = was_replayed and can_be_replayed(run)
    return Carried(penalty, None if is_replayed else design["capacities"], note)
