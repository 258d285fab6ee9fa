"""A design's findings in words and tables."""

import math
from collections.abc import Iterator

from truebid.analysis.counterfactual.long_run.settled import REPLAY
from truebid.analysis.design.brief import BY_SIZE
from truebid.analysis.design.findings import (
    Failure,
    Findings,
    Measured,
    Outcome,
    Surcharge,
    Verdict,
)
from truebid.display import Block, Table, money, number, percent, sentences
from truebid.penalties import LONG_RUN, NEXT_DAY
from truebid.results.incidence import incidence_in_words, slope_in_words
from truebid.results.long_run import (
    LEADING,
    Caveat,
    caveats,
    long_run_details,
    method_in_words,
    reset_in_words,
    share_range,
)
from truebid.results.phrases import change_in_words, doubt_about, misfit_in_words
from truebid.settings.market import PENALTIES

_LIKE_SLOPES = math.log(1.25)
_FAILURES = {
    Failure.NO_EFFECT: "removes none of the imbalance",
    Failure.OVER_BUDGET: "exceeds the budget",
    Failure.OVER_BUYER_BUDGET: "costs one buyer more than is allowed",
    Failure.LOSS: "leaves the account at a loss",
    Failure.NO_EQUILIBRIUM: "reaches no equilibrium",
    Failure.NO_SLOPE: "meets real-time prices that do not rise with the gap",
}


def headline(design: Findings) -> str:
    budget = f"{100 * design.max_honest_cost:g}%"
    unit = design.split.alternate
    if design.gap and design.verdict is Verdict.NO_GAP:
        return f"{doubt_about(design.gap)} So no penalty is advised."
    if design.verdict is Verdict.NONE_HELPS:
        return (
            f"No penalty is advised. Within an honest cost of {budget}, under {design.play} play,"
            " no penalty that was searched removes any of the imbalance."
        )
    title = design.best.title
    outcome = _outcome(design, design.best)
    if design.verdict is Verdict.FAILS:
        return (
            f"No penalty is advised: the one that was chosen fails on the held-out {unit}, where it"
            f" {failed(design, design.play)}. It is {title}, chosen under {design.play} play for a"
            f" budget of {budget}. On the held-out {unit} it {outcome}"
        )
    return (
        f"Within an honest cost of {budget}, under {design.play} play, the chosen penalty is"
        f" {title}. On the held-out {unit} it {outcome}"
    )


def design_answer(design: Findings) -> list[Block]:
    if design.verdict in (Verdict.NO_GAP, Verdict.NONE_HELPS):
        return ["\n".join([headline(design), *design_warnings(design)])]
    split = design.split
    chose, measured = f"alternate {split.alternate}", "the others"
    if split.alternate == "years":
        chose, measured = "the earlier years", "the later ones"
    method = (
        f"The choice was made on {chose} ({split.choosing_slots:,} hours), and these figures are"
        f" from {measured} ({split.held_out_slots:,})."
    )
    if design.best.lasting is not None:
        method += " It was also tried there with other slopes and gaps."
    if design.best.penalty.reset_gain:
        method += " The reset follows the gap and not the budget, so another year may cost more."
    if design.play == NEXT_DAY or design.shares_the_fit:
        method += " Both halves rest on one fit of the whole run, so the test is not independent."
    whole_cost = reset = ""
    if settled := design.long_run:
        whole_cost = sentences(_span(design), incidence_in_words(settled.figures, design.currency))
        method = sentences(method_in_words(settled), method)
        if settled.day_ahead_source != "unknown":
            slope, days = settled.figures["day_ahead_slope"], settled.day_ahead_days
            whole_cost += f" {slope_in_words(slope, days, design.currency)}"
        reset = reset_in_words(settled) if design.best.penalty.reset_gain else ""
    misfit = misfit_in_words(design.misfit)
    answer = headline(design), whole_cost, reset, _rival(design), method
    # The misfit bears only on next-day effects, so it leads only where they are the answer.
    lines = filter(None, (*answer, misfit) if design.play == LONG_RUN else (misfit, *answer))
    return ["\n".join(lines), _both_plays(design), "\n".join(design_warnings(design))]


def _span(design: Findings) -> str:
    if design.play != LONG_RUN or not design.long_run:
        return ""
    low, high = (design.long_run.figures[f"imbalance_removed_{end}"] for end in ("low", "high"))
    if math.isnan(low) or high <= 0:
        return ""
    return (
        f"The share removed has an interval of {share_range(low, high)}, {interval_basis(design)}."
    )


def interval_basis(design: Findings) -> str:
    is_replay = design.long_run and design.long_run.method == REPLAY
    doubt = "the estimates" if is_replay else "the price's slope"
    splits = f" and for which {design.split.alternate} were held out" if design.other_splits else ""
    return f"allowing for {doubt}{splits}"


def failed(design: Findings, play: str) -> str:
    return " and ".join(_FAILURES[failure] for failure in design.failures(play))


def _outcome(design: Findings, one: Measured) -> str:
    held_out = one.held_out
    what = "the mean gap" if design.play == LONG_RUN else "the short hours' mean imbalance"
    today = design.today.imbalance_mwh
    change = change_in_words(today, held_out.imbalance_mwh, held_out.imbalance_removed)
    return (
        f"takes {what} {change}, at an honest cost of {percent(held_out.honest_cost, 2)}"
        f" ({percent(held_out.highest_honest_cost, 2)} for the player who bears most)."
    )


def _rival(design: Findings) -> str:
    """The paper's own mechanism if a variant won, and the other way round."""
    best = design.best
    rival = design.best_paper if best.variant else design.best_variant
    kind = "the settings of the paper's own mechanism" if best.variant else "truebid's variants"
    if rival is None:
        return ""
    if not rival.penalty.charges:
        return f"Among {kind}, none removes any of the imbalance within the budget."
    text = f"Among {kind}, the choice is {rival.title}. It {_outcome(design, rival)}"
    if rival.held_out.honest_cost > design.max_honest_cost:
        return f"{text} That exceeds the budget."
    removes_more = design.closed_mwh(rival.held_out) > design.closed_mwh(best.held_out)
    if removes_more and rival.held_out.honest_cost <= best.held_out.honest_cost:
        return (
            f"{text} That is better on both counts, so the data do not settle which of the two is"
            f" best: the held-out {design.split.alternate} have no say in the choice."
        )
    return text


def _both_plays(design: Findings) -> Table:
    def row(play: str, removed: float, cost: float, account: float) -> dict[str, str]:
        return {
            "Play": play.capitalize(),
            "Imbalance removed": _share(removed),
            "Honest cost": percent(cost, 2),
            "Account (an hour)": money(account, design.currency),
        }

    rows = []
    if design.long_run:
        names = "imbalance_removed", "honest_cost", "neutrality_account"
        rows.append(row(LONG_RUN, *(design.long_run.figures[name] for name in names)))
    if one := design.best_under.next_day:
        rows.append(row(NEXT_DAY, one.imbalance_removed, one.honest_cost, one.neutrality_account))
    return Table.of("The chosen penalty on the held-out half", rows)


def _share(removed: float) -> str:
    return "none: it grows" if removed < -5e-4 else percent(removed)


def design_warnings(design: Findings) -> Iterator[str]:
    if design.gap is None:
        yield (
            "This choice is from an earlier truebid, which let it see the held-out prices and did"
            " not ask whether there is a clear gap: design again."
        )
    if design.verdict is Verdict.NO_GAP:
        return
    if design.gap and doubt_about(design.gap):
        yield doubt_about(design.gap)
    if design.fallback:
        yield (
            "The choice is under next-day play, as long-run play was not possible."
            f" {design.fallback.cause}"
        )
    if design.verdict is Verdict.NONE_HELPS:
        return
    other = NEXT_DAY if design.play == LONG_RUN else LONG_RUN
    if failures := failed(design, other):
        yield f"Warning: under {other} play the chosen penalty {failures}."
    if long_run := design.long_run:
        unit = design.split.alternate
        slope = long_run.figures["slope"]
        if long_run._gap and long_run._gap != design.gap and doubt_about(long_run._gap):
            yield f"In the held-out {unit} alone: {doubt_about(long_run._gap)}"
        if design.choosing_slope and abs(math.log(slope / design.choosing_slope)) > _LIKE_SLOPES:
            yield (
                f"The slope is {design.choosing_slope:.2g} in the {unit} that chose and {slope:.2g}"
                " in the held-out ones, so the right strength is uncertain."
            )
        for kind, text in caveats(long_run).items():
            # The verdict has judged the gap, the equilibrium and each buyer's cost.
            if kind is Caveat.MISFIT or kind not in (*LEADING, Caveat.HEAVY_COST):
                yield text
    elif design.best_under.no_long_run and not design.fallback:
        yield f"It could not be tried under long-run play. {design.best_under.no_long_run}"


def command(design: Findings) -> str:
    """For a built-in penalty that helps, the command that shows it on the whole run. Else empty."""
    useless = {Failure.NO_EFFECT, Failure.NO_EQUILIBRIUM} & set(design.failures(design.play))
    if useless or not design.best.penalty.charges or design.best.penalty.rule not in PENALTIES:
        return ""
    flags = [design.best.flags]
    if design.play == LONG_RUN:
        flags.append("--long-run")
        if design.given.slope:
            flags.append(f"--slope {design.given.slope}")
        if design.given.day_ahead_slope is not None:
            flags.append(f"--day-ahead-slope {design.given.day_ahead_slope}")
        if design.given.most_shift:
            flags.append(f"--most-shift {100 * design.given.most_shift:g}%")
        if design.long_run and design.long_run.method == REPLAY:
            flags.append(f"--method {REPLAY}")
        elif bins := design.capacities or design.given.capacities:
            flags.append(f"--capacities {','.join(f'{float(size):.10g}' for size in bins)}")
    return f"To see it on the whole run:\n  truebid compare RUN {' '.join(flags)}"


def strengths_table(design: Findings) -> Table:
    penalty = design.best.penalty
    rows = ({"Player": name, "Strength μ": f"{mu:,.6g}"} for name, mu in penalty.mu.items())
    title = f"The chosen penalty's strengths. Its rebate margin is {penalty.margin:g}."
    if design.strengths == BY_SIZE:
        title += " They are shared among the buyers by size."
    if penalty.reset_gain:
        title += (
            f" They are the first month's. The reset has a gain of {penalty.reset_gain:g}, and aims"
            f" at a gap of {percent(penalty.reset_target, 2)} of the load."
        )
    return Table.of(title, rows)


def design_tables(design: Findings) -> list[Block]:
    no_penalty = Surcharge(**vars(design.today), surcharge=0, honest_cost=0, neutrality_account=0)
    bests = [_row("No penalty", no_penalty)]
    rows: list[tuple[str, Measured]]
    rows = [(one.family, one) for one in design.frontier if one.best_of_family]
    rows += [(f"μ* of {one.family}", one) for one in design.mu_star]
    bests += [_row(name, one.held_out) for name, one in rows if one.exact]
    title = sentences(
        f"Each family's choice, on the held-out half, under {design.play} play.",
        "" if all(one.exact for _, one in rows) else "Only the leaders were played, and are shown.",
        "μ* is the paper's formula, which ignores the budget."
        if any(one.exact for one in design.mu_star)
        else "",
        f"Money is in {design.currency}." if design.currency else "",
    )
    blocks: list[Block] = []
    if design.long_run and design.best.penalty.charges:
        where = "held-out" if design.slope_confirmed else "choosing"
        scope = f"in the {where} {design.split.alternate}, at all clock hours"
        blocks += long_run_details(design.long_run, scope if design.play == LONG_RUN else None)
    blocks.append(Table.of(title, bests))
    leaders = {one.family for one in (design.best_paper, design.best_variant) if one}
    points = [one for one in design.frontier if one.family in leaders and one.penalty.charges]
    if design.play == NEXT_DAY and points:
        frontiers = (_row(one.family, one.held_out) for one in points)
        blocks.append(Table.of("The frontiers of the leading families, held out", frontiers))
    if design.two_price:
        surcharges = (_row(f"{one.surcharge:,.4g} per MWh", one) for one in design.two_price)
        title = "A yardstick that needs meters: a surcharge on deviations, under next-day play"
        blocks.append(Table.of(title, surcharges))
    return blocks


def _row(title: str, outcome: Outcome | Surcharge) -> dict[str, str]:
    row = {"Penalty": title, "Imbalance\nleft (MWh)": number(outcome.imbalance_mwh)}
    if not math.isnan(outcome.imbalance_removed):
        row["Imbalance\nremoved"] = _share(outcome.imbalance_removed)
    return row | {
        "Honest\ncost": percent(outcome.honest_cost, 2),
        "Account\n(per hour)": number(outcome.neutrality_account, 0),
        "Mean square\n(MWh²)": number(outcome.imbalance_mean_square, 0),
        "Dispatch cost\n(per hour)": number(outcome.dispatch_cost, 0),
    }
