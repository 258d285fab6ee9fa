"""The four answers and the recommendation together, for the report and the terminal alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from truebid.analysis.design.findings import Findings
from truebid.display import Block, Card, sentences
from truebid.output.answers.gap import gap_card
from truebid.output.answers.penalty import penalty_card
from truebid.output.answers.players import owners_card, strategy_card
from truebid.output.answers.recommendation import recommendation
from truebid.penalties import penalty_of
from truebid.results.buyers import Buyers, buyers_of
from truebid.results.checks.result import strategy_of
from truebid.results.compare import both_plays
from truebid.results.comparison import Comparison
from truebid.results.design import design_of
from truebid.run.calibration import Calibration
from truebid.run.summary import engine, extent


class Answers(NamedTuple):
    cards: list[Card]
    recommendation: str
    #: What the third answer and the fourth are about.
    buyers: Buyers | None
    penalty: Findings | Comparison


def is_about_design(run: Calibration, penalty: Mapping[str, Any] | None = None) -> bool:
    """The fourth answer is about the chosen penalty, unless another is asked for."""
    is_asked = any(one is not None for one in (penalty or {}).values())
    return "design" in run.findings and run.settings.report_on == "design" and not is_asked


def answers(
    run: Calibration, comparison: Comparison | None = None, jobs: int | None = None
) -> Answers:
    """The last is about the comparison's penalty; with none, the design's or else the run's own."""
    designed = design_of(run) if is_about_design(run) else None
    result = comparison or designed or both_plays(run, None, jobs)[0]
    test, buyers = strategy_of(run), buyers_of(run)
    cards = [
        gap_card(run),
        strategy_card(run, test, buyers),
        owners_card(run, test, buyers),
        penalty_card(run, result),
    ]
    advice = recommendation(run, result, buyers, is_sure=cards[-1].is_sure)
    return Answers(cards, advice, buyers, result)


def study_summary(run: Calibration, jobs: int | None = None) -> list[Block]:
    found = answers(run, jobs=jobs)
    fit = extent(run.loads, run.settings, run.counts), engine(run.settings, run.fit).for_readers
    basis = sentences(*fit), *run.assumptions, *penalty_of(run.settings.penalty).idle_settings()
    advice = f"Recommendation. {found.recommendation}"
    return [*found.cards, advice, "\n".join(["What this rests on", *basis])]
