"""In words: the checks that ask whether the reports are strategic."""

from truebid import thresholds
from truebid.analysis.checks.placebo import Placebo
from truebid.analysis.checks.strategy import Strategy
from truebid.analysis.checks.verdicts import Answer
from truebid.display import number, sentences
from truebid.legacy.placebo import Ranking
from truebid.results.checks.finding import Finding
from truebid.thresholds import LEAST_PLACEBOS, LEAST_SLOTS, LEAST_WEEKS

CANNOT_SEE = "The test cannot see a buyer who withholds steadily, or one who follows prices."
OUTDATED_TEST = "an earlier truebid made this test, in a way that sometimes accused honest markets"


class ShownStrategy(Strategy, Finding):
    title = "Strategy"
    question = "Do the reports follow the paper's strategy?"

    def p_in_words(self) -> str:
        return "p < 0.0001" if self.p_value < 1e-4 else f"p = {self.p_value:.2g}"

    def figure(self) -> str:
        if self.answer() is Answer.TOO_SHORT:
            return f"the test takes {least_period()} with a full window"
        if self.answer() is Answer.OUTDATED:
            return f"{OUTDATED_TEST}. Its coefficient was {number(self.coefficient, 2)}"
        text = (
            f"best responses enter with a coefficient of {number(self.coefficient, 2)} (standard"
            f" error {number(self.std_error, 2)}, {self.p_in_words()}), where 0 is honest and 1 is"
            " the model"
        )
        if not self.plantings:
            return text
        meaning = "would probably have seen" if self.has_power else "may have missed"
        return (
            f"{text}. The test found {self.found} of {self.plantings} strategies planted on these"
            f" data, so it {meaning} one"
        )

    def explanation(self) -> str:
        if self.answer() in (Answer.TOO_SHORT, Answer.OUTDATED):
            return ""
        return sentences(
            "The model is fitted to the first half of the period, at the run's real-time costs."
            " It then predicts each day of the second half from the days before.",
            f"Evidence takes p < {thresholds.STRATEGY_LEVEL} and a coefficient above"
            f" {thresholds.LEAST_COEFFICIENT}.",
            false_accusations() if self.evidence else CANNOT_SEE,
        )

    def clause(self) -> str:
        return {
            Answer.YES: "the reports are strategic",
            Answer.NO_EVIDENCE: "the test does not find the paper's strategy",
            Answer.TOO_SHORT: "the run is too short for the test of strategy",
        }.get(self.answer(), "")


def least_period() -> str:
    weeks, hours = thresholds.LEAST_WEEKS_A_HALF, thresholds.LEAST_SLOTS_A_HALF
    return f"{2 * weeks} weeks and {2 * hours} hours"


def false_accusations() -> str:
    wrong, tried = thresholds.HONEST_ACCUSED
    return f"In simulations, the test accused {wrong} of {tried} honest markets."


class ShownPlacebo(Placebo, Finding):
    title = "Placebo"
    question = "Are the reports fitted better than shuffled copies?"

    def figure(self) -> str:
        test = self.pooled
        beaten = f"they beat {test.beaten} of {test.count} shuffled copies (p = {test.p_value:.2g})"
        if self.answer() is Answer.TOO_SHORT:
            return f"{beaten}, but the test takes {LEAST_SLOTS} fit slots over {LEAST_WEEKS} weeks"
        if self.stopped_early:
            return (
                f"they fail to beat copy {test.count} of {LEAST_PLACEBOS}, where evidence takes"
                " beating all, and noise can hide strategy"
            )
        if self.answer() is Answer.NO_EVIDENCE:
            return f"{beaten}, where evidence takes p ≤ 0.05, and noise can hide strategy"
        return f"{beaten}, where evidence takes p ≤ 0.05"

    def explanation(self) -> str:
        own = ""
        if self.pooled.all_rmse_mwh != self.all_rmse_mwh:
            own = (
                f"The run's own fit {_ranking_in_words(self)}; that fit matches almost anything, so"
                " it does not decide."
            )
        limits = {
            Answer.YES: "This cannot rule out other ties between a report and the days before it,"
            " such as honest forecasts that lean on those days, or a weekly pattern.",
            Answer.NO_EVIDENCE: "This cannot rule out strategy: the test seldom finds even a real"
            " one among forecast errors of a few percent.",
        }
        return sentences(
            f"The pooled fit {_ranking_in_words(self.pooled)}. Both count, since an edge that the"
            " naive guess shares is no sign of strategy.",
            own,
            limits.get(self.answer(), ""),
        )

    def clause(self) -> str:
        """The test of strategy gives the answer, so this speaks only of its own shortcoming."""
        too_few = self.answer() is Answer.TOO_FEW_PLACEBOS
        return "there are too few placebos to tell strategy from noise" if too_few else ""


def _ranking_in_words(ranking: Ranking) -> str:
    return (
        f"matches the real reports to {number(ranking.real_rmse_mwh)} MWh and the median placebo"
        f" to {number(ranking.rmse_mwh)}. The real ones beat {ranking.beaten_outright} of"
        f" {ranking.count} placebos outright, and {ranking.beaten} relative to a naive guess too"
    )
