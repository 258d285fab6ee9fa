"""What `design` found, as plain figures that a run folder can keep."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual.long_run.result import long_run_details
from truebid.calibrate.calibration import Calibration, require_own_findings
from truebid.display import Block, Detailed, Table, money, number, percent
from truebid.models.scoring import RUNNING

LONG_RUN, NEXT_DAY = "long-run", "next-day"
_LEADERS = {
    "best_paper": "The best form of the paper's mechanism",
    "best_variant": "The best variant",
}


@dataclass(frozen=True, eq=False, repr=False)
class Design(Detailed):
    """What `design` returns. Its figures are those of the held-out half of the run.

    Example:
        >>> frontier = truebid.design(run, rules="brier").frontier
        >>> sorted(set(frontier["family"]))
        ['brier, equal', 'brier, size', 'brier, variant']
    """

    _figures: Mapping[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        """The best setting within the budget, ready for `compare(run, **design.best)`.

        A rule of your own appears by its name: put the rule itself in its place.
        """
        return deepcopy(dict(self._figures["best"]["penalty"]))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the best setting fails, on the held-out half or under the other play."""
        return tuple(design_warnings(self._figures))

    @property
    def frontier(self) -> pd.DataFrame:
        """A row for each setting on a family's frontier, with `Comparison.headline`'s figures."""
        return pd.DataFrame(
            {"family": family_name(one), **one["penalty"], **one["held_out"], "flags": one["flags"]}
            for one in self._figures["frontier"]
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

    def _blocks(self) -> list[Block]:
        return [*design_answer(self._figures), self._command()]

    def _details(self) -> list[Block]:
        return [
            *self._blocks(),
            *design_tables(self._figures),
            "\n".join(self._figures["assumptions"]),
        ]

    def _command(self) -> str:
        flags, given = [self._figures["best"]["flags"]], self._figures.get("given", {})
        if play_of(self._figures) == LONG_RUN:
            flags.append("--long-run")
            flags += [f"--slope {given['slope']}"] * bool(given["slope"])
            if given["capacities"]:
                flags.append(f"--capacities {','.join(map(str, given['capacities']))}")
        return f"To see it on the whole run:\n  truebid compare RUN {' '.join(flags)}"


def play_of(figures: Mapping[str, Any]) -> str:
    """The first release knew only next-day play."""
    return str(figures.get("play", NEXT_DAY))


def design_answer(figures: Mapping[str, Any]) -> list[Block]:
    best, split, budget = (
        figures["best"],
        figures["split"],
        f"{100 * figures['max_honest_cost']:g}%",
    )
    lead = f"Within an honest cost of {budget}, under {play_of(figures)} play,"
    if not any(best["penalty"]["mu"].values()):
        return [f"{lead} no penalty that was searched removes any of the imbalance."]
    lines = [f"{lead} the best penalty is {_outcome(best)}"]
    for key, title in _LEADERS.items():
        if (rival := figures[key]) and rival["variant"] != best["variant"]:
            lines.append(f"{title} is {_outcome(rival)}")
    lines.append(
        f"The choice was made on alternate {split['alternate']} ({split['choosing_slots']:,}"
        f" hours), and these figures are from the others ({split['held_out_slots']:,})."
    )
    return ["\n".join(lines), *_both_plays(figures), "\n".join(design_warnings(figures))]


def _outcome(one: Mapping[str, Any]) -> str:
    held = one["held_out"]
    return (
        f"{family_title(one)}. It removes {percent(held['imbalance_removed'])} of the mean"
        f" imbalance at an honest cost of {percent(held['honest_cost'], 2)}"
        f" ({percent(held['highest_honest_cost'], 2)} for the player who bears most)."
    )


def _by_play(figures: Mapping[str, Any]) -> dict[str, Any]:
    both = figures.get("best_under") or {"next_day": figures["best"]["held_out"]}
    plays = {play: both.get(play.replace("-", "_")) for play in (LONG_RUN, NEXT_DAY)}
    return {play: found for play, found in plays.items() if found}


def _both_plays(figures: Mapping[str, Any]) -> list[Block]:
    rows = (
        {
            "Play": play.capitalize(),
            "Imbalance removed": percent(one["imbalance_removed"]),
            "Honest cost": percent(one["honest_cost"], 2),
            "Account (an hour)": money(one["neutrality_account"], figures.get("currency")),
        }
        for play, one in _by_play(figures).items()
    )
    return [Table.of("The best penalty under both plays", rows)] if "best_under" in figures else []


def design_warnings(figures: Mapping[str, Any]) -> Iterator[str]:
    for play, one in _by_play(figures).items():
        failures = {
            "removes none of the imbalance": (one["imbalance_removed"] or 0) <= 0,
            "exceeds the budget": (one["honest_cost"] or 0) > figures["max_honest_cost"],
            "leaves the account at a loss": one["neutrality_account"] < 0,
        }
        if failed := " and ".join(what for what, fails in failures.items() if fails):
            where = "on the held-out part" if play == play_of(figures) else f"under {play} play"
            yield f"Warning: {where} the best penalty {failed}."
        yield from one.get("warnings", ())
    if "best_under" not in figures:
        yield "This choice is from truebid 0.1, and was never tried under long-run play."
    elif obstacle := figures["best_under"]["no_long_run"]:
        yield f"It could not be tried under long-run play. {obstacle.rsplit('. ', 1)[0]}."


def strengths_table(figures: Mapping[str, Any]) -> Table:
    penalty = figures["best"]["penalty"]
    rows = ({"Player": name, "Strength μ": f"{mu:,.6g}"} for name, mu in penalty["mu"].items())
    return Table.of(
        f"The best penalty's strengths. Its rebate margin is {penalty['margin']:g}.", rows
    )


def design_tables(figures: Mapping[str, Any]) -> list[Block]:
    bests = (one for one in figures["frontier"] if one["best_of_family"])
    rows = [
        _row("No penalty", {**figures["today"], "honest_cost": 0, "neutrality_account": 0}),
        *(_row(family_name(one), one["held_out"]) for one in bests),
        *(_row(f"μ* of {family_name(one)}", one["held_out"]) for one in figures["mu_star"]),
    ]
    unit = f" Money is in {figures.get('currency')}." * bool(figures.get("currency"))
    title = (
        f"Each family's best within the budget, held out, under {play_of(figures)} play. μ* is the"
        f" paper's formula, which ignores the budget.{unit}"
    )
    metered = [_row(f"{one['surcharge']:.3g} per MWh", one) for one in figures["two_price"]]
    played = _by_play(figures).get(LONG_RUN)
    return [
        *(long_run_details(played, figures["currency"]) if played else []),
        Table.of(title, rows),
        _frontier_table(figures),
        Table.of(
            "A yardstick that needs meters: a surcharge on deviations, under next-day play", metered
        ),
    ]


def _frontier_table(figures: Mapping[str, Any]) -> Table:
    leaders = {family_name(one) for key in _LEADERS if (one := figures[key])}
    rows = [
        _row(family_name(one), one["held_out"])
        for one in figures["frontier"]
        if family_name(one) in leaders and one["held_out"]["imbalance_removed"]
    ]
    return Table.of("The frontiers of the leading families, held out", rows)


def family_name(point: Mapping[str, Any]) -> str:
    penalty = point["penalty"]
    return f"{penalty['rule']}, {'variant' if point['variant'] else penalty['reference']}"


def family_title(point: Mapping[str, Any]) -> str:
    penalty = point["penalty"]
    if penalty["rule"] == RUNNING:
        return "the running rule, a price on the system's mean gap over the last 30 days"
    shape = {"size": "ascribed by size", "equal": "ascribed equally"}[penalty["reference"]]
    shape = "guessed from the others' reports" if point["variant"] else shape
    return f"the {penalty['rule']} rule, with demands {shape}"


def _row(title: str, figures: Mapping[str, float]) -> dict[str, str]:
    return {
        "Penalty": title,
        "Imbalance\nremoved": percent(figures["imbalance_removed"]),
        "Honest\ncost": percent(figures["honest_cost"], 2),
        "Account\n(per hour)": number(figures["neutrality_account"], 0),
        "Mean square\n(MWh²)": number(figures["imbalance_mean_square"], 0),
        "Dispatch cost\n(per hour)": number(figures["dispatch_cost"], 0),
    }
