"""The four answers together, for the report and the terminal alike."""

from truebid.display import Block, Card, sentences
from truebid.output.answers.gap import gap_card
from truebid.output.answers.penalty import penalty_card
from truebid.output.answers.players import owners_card, strategy_card
from truebid.penalties import penalty_of
from truebid.results.checks.result import strategy_of
from truebid.results.compare import both_plays
from truebid.results.comparison import Comparison
from truebid.results.design import design_of
from truebid.run.calibration import Calibration, trust
from truebid.run.summary import engine, extent


def answers(run: Calibration, page: str = "", comparison: Comparison | None = None) -> list[Card]:
    """The last is about the comparison's penalty; with none, the design's or else the run's own."""
    designed = design_of(run) if run.settings.report_on == "design" else None
    result = comparison or designed or both_plays(run, None, None)[0]
    test = strategy_of(run)
    return [
        gap_card(run, page),
        strategy_card(run, test, page),
        owners_card(run, test, page),
        penalty_card(run, result, page),
    ]


def study_summary(run: Calibration, page: str) -> list[Block]:
    fit = extent(run.loads, run.settings, run.counts), engine(run.settings, run.fit).for_readers
    basis = trust(run), sentences(*fit), *run.assumptions
    basis += penalty_of(run.settings.penalty).idle_settings()
    return [*answers(run, page), "\n".join(["What this rests on", *basis])]
