"""In words: the checks that ask how well the demands are known."""

import math

from truebid.analysis.checks.meters import Meters
from truebid.analysis.checks.ranges import IdentifiedSets
from truebid.analysis.checks.recovery import Recovery
from truebid.analysis.checks.verdicts import Answer
from truebid.display import Table, number, percent, sentences
from truebid.results.checks.finding import Finding, errors_in_words, interval_of
from truebid.thresholds import NARROW_RANGE, RECOVERY_RATIO

GUESSES = {
    "rmse_mwh": "Estimated demands",
    "history_rmse_mwh": "History alone",
    "by_size_rmse_mwh": "Gap shared by size",
    "reports_rmse_mwh": "The reports",
}


class ShownMeters(Meters, Finding):
    title = "Meters"
    question = "Are the demands nearer the meters than sharing the gap by size is?"

    def figure(self) -> str:
        errors = errors_in_words(self.rmse_mwh, "sharing", self.by_size_rmse_mwh, self.against_size)
        if self.fitted_to_meters:
            return f"{errors}, but this fit was given the meters"
        return f"{errors}, but the prior was learnt on this market" if self.learnt_here else errors

    def explanation(self) -> str:
        return sentences(
            "This run's own demands use the meters, so these figures are for the estimate that"
            " truebid makes without them."
            if self.stands_in
            else "",
            f"The {'estimated' if self.stands_in else 'fitted'} demands miss the meters by"
            f" {number(self.rmse_mwh)} MWh, and the reports miss them by"
            f" {number(self.reports_rmse_mwh)}.",
            f"The intervals aim at 90%, and cover {percent(self.coverage, 0)} of the meters.",
            "This fit was given the meters, so that is no test." if self.fitted_to_meters else "",
            "It was given meter totals, which sharing by size was not."
            if self.given_totals
            else "",
            "The prior and the intervals were learnt partly on this market, so this is no"
            " independent test."
            if self.learnt_here
            else "",
        )

    def clause(self) -> str:
        nearer = {
            Answer.YES: "nearer the meters than",
            Answer.NO: "further from the meters than",
            Answer.UNCLEAR: "not clearly nearer the meters than",
        }.get(self.answer())
        return f"the demands are {nearer} sharing the gap by size" if nearer else ""

    def tables(self) -> list[Table]:
        headings = {key: title.replace(" ", "\n", 1) for key, title in GUESSES.items()}
        headings["metered_shortfall_mwh"] = "Shortfall,\nmetered"
        headings["fitted_shortfall_mwh"] = "Shortfall,\nestimated"
        rows = (
            {"Player": name}
            | {heading: number(getattr(one, key)) for key, heading in headings.items()}
            | {"Coverage": percent(one.coverage, 0)}
            for name, one in [*self.players.items(), ("All", self)]
        )
        title = "In the fit slots: the RMSE against the meters, and the mean shortfalls (MWh)"
        return [Table.of(title, rows)]


class ShownRecovery(Recovery, Finding):
    title = "Recovery"
    question = "On its own simulated demands, does it halve the error of sharing by size?"

    def figure(self) -> str:
        if not self.slots:
            return "with the noise that the fit leaves, every simulated slot is over-scheduled"
        errors = self.demand_rmse_mwh, "sharing", self.by_size_rmse_mwh, self.against_size
        return f"{errors_in_words(*errors)}, where {RECOVERY_RATIO} is asked"

    def explanation(self) -> str:
        return (
            "The reports are simulated from the fit's own values, with the"
            f" {number(self.noise_mwh)} MWh of noise that it leaves. It misses the shares by"
            f" {number(self.share_rmse, 2)}. The simulated truth came from the same prior, so a"
            " pass shows that the method agrees with itself, not that it is right."
        )


class ShownIdentifiedSets(IdentifiedSets, Finding):
    title = "Ranges"
    question = "If the model is true, do the reports pin down who withholds?"

    def figure(self) -> str:
        if math.isnan(self.demand_width_of_gap):
            return "there is no gap to share out"
        interval = interval_of(self.width, lambda share: percent(share, 0))
        return (
            f"the identified set of a demand is {percent(self.demand_width_of_gap, 0)} as wide as"
            f" the gap{interval}, where under {percent(NARROW_RANGE, 0)} is asked"
        )

    def explanation(self) -> str:
        low, high = map(percent, self.counterfactual["imbalance_removed"])
        sample = f", in a sample of {self.sampled_slots:,} slots" if self.sampled_slots else ""
        return (
            f"That is {number(self.demand_width_mwh)} MWh{sample}. At the ends of these ranges"
            f" the penalty removes {low} to {high} of the short hours' imbalance the next day. Not"
            f" identified: the {percent(self.valuations_on_floor, 0)} of valuations that rest on"
            " their floor, and the last capacity."
        )

    def clause(self) -> str:
        if math.isnan(self.demand_width_of_gap):
            return ""
        return f"a demand's range covers {percent(self.demand_width_of_gap, 0)} of the gap"

    def tables(self) -> list[Table]:
        rows = (
            {
                "Player": name,
                "Under-reports (MWh)": number(one.under_reporting_mwh[0]),
                "Range (MWh)": " to ".join(map(number, one.under_reporting_mwh[1:])),
                "Share of the\ncheapest unit": percent(one.share_1[0]),
                "Range": " to ".join(map(percent, one.share_1[1:])),
            }
            for name, one in self.players.items()
        )
        title = (
            "Means over the slots. Values within a range explain the reports almost as well as the"
            f" best do (with a tolerance of {100 * self.tolerance:g}%). They name no owner."
        )
        return [Table.of(title, rows)]
