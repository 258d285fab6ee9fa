"""Commands about the penalty: compare, design, bounds, settle and experiments."""

from pathlib import Path

from typer import Argument

import truebid
from truebid.cli import console, options
from truebid.cli.options import Flags, given, option, switch


def compare(
    run: Path = options.RUN,
    penalty: Flags = options.penalty_flags,
    penalty_from: Path | None = option("Play the penalty that design chose in this run.", "RUN"),
    adaptive: bool = switch("--adaptive", "Let beliefs follow the new behaviour."),
    long_run: bool = switch("--long-run", "Also find where the market settles in the long run."),
    method: str | None = options.METHOD,
    most_shift: str | None = options.MOST_SHIFT,
    slope: float | None = options.SLOPE,
    day_ahead_slope: float | None = options.DAY_AHEAD_SLOPE,
    capacities: str | None = options.CAPACITIES,
    alone: bool = switch("--alone", "With meters, leave out the rules that real markets use."),
    jobs: int | None = options.JOBS,
    out: Path | None = option(
        "Every slot (.csv, .parquet), the summary (.tex; for a sweep also .csv), or its picture.",
        "FILE",
    ),
    as_json: bool = options.JSON,
) -> None:
    """Try another penalty on a run, with no new fit."""
    from truebid.analysis.counterfactual.long_run.method import Given
    from truebid.parallel import Workers
    from truebid.results.compare import sweep_of
    from truebid.results.comparison import Comparison
    from truebid.run.csv_files import with_caveat
    from truebid.settings.parsing import share_or_none

    fitted = console.opened(run)
    with console.progress_bar("Comparing") as progress:
        result = truebid.compare(
            fitted,
            penalty_from=penalty_from,
            adaptive=adaptive,
            long_run=long_run,
            method=method,
            most_shift=most_shift,
            slope=slope,
            day_ahead_slope=day_ahead_slope,
            capacities=capacities,
            beside=not alone,
            jobs=jobs,
            progress=progress if long_run or method else None,
            **penalty,
        )
    if out:
        summary: object = result
        if out.suffix.lower() in (".tex", *console.PICTURES) and isinstance(result, Comparison):
            given_too = Given(
                slope, None, day_ahead_slope, most_shift=share_or_none(most_shift, "most_shift")
            )
            summary = sweep_of(fitted, [result], given_too, Workers(jobs))
        console.write_result(out, with_caveat(result.table, fitted.loads), summary)
    console.show(result, as_json=as_json)


def design(
    run: list[Path] = Argument(
        ..., metavar="RUN...", help="A run folder. Of several, the earlier ones choose."
    ),
    max_honest_cost: str = option("The budget, as a share of the day-ahead bill.", default="0.5%"),
    max_buyer_cost: str | None = option("The most for any one buyer; twice the budget by default."),
    strengths: str = option(
        "Share μ by size, or search one for each buyer.", "by-size|free", default="by-size"
    ),
    rules: str | None = option("Search just these rules, such as log,brier.", "NAMES"),
    play: str = option(
        "Under which play the penalty is chosen.", "long-run|next-day", default="long-run"
    ),
    method: str | None = options.METHOD,
    most_shift: str | None = options.MOST_SHIFT,
    slope: float | None = options.SLOPE,
    day_ahead_slope: float | None = options.DAY_AHEAD_SLOPE,
    capacities: str | None = options.CAPACITIES,
    reset_gain: float | None = option(
        "The monthly reset's gain, if not the best; 0 for none.", "G"
    ),
    hold_out: str = option("In a run of several years.", "later|alternate", default="later"),
    details: bool = options.DETAILS,
    jobs: int | None = options.JOBS,
    out: Path | None = option(
        "The frontier as a picture (.png, .pdf, .svg) or a table (.csv).", "FILE"
    ),
    as_json: bool = options.JSON,
) -> None:
    """Choose a penalty within a budget for the honest cost."""
    from truebid.run.csv_files import with_caveat
    from truebid.settings.parsing import as_share

    budget = as_share(max_honest_cost, "--max-honest-cost", bare_up_to=0.1)
    opened = {folder: console.opened(folder) for folder in run}
    latest = max(opened, key=lambda folder: opened[folder].fitted.slots.history.seconds[0])
    with console.progress_bar("Designing") as progress:
        result = truebid.design(
            list(opened.values()),
            budget,
            max_buyer_cost=max_buyer_cost,
            strengths=strengths,
            rules=rules,
            method=method,
            most_shift=most_shift,
            play=play,
            reset_gain=reset_gain,
            hold_out=hold_out,
            slope=slope,
            day_ahead_slope=day_ahead_slope,
            capacities=capacities,
            play_all=details,
            jobs=jobs,
            progress=progress,
        )
    console.show(result, as_json=as_json, details=details)
    console.save_findings(result, latest, jobs)
    if out:
        frontier = with_caveat(result.frontier.drop(columns="mu"), opened[latest].loads)
        console.write_result(out, frontier, result)


def bounds(
    run: Path = options.RUN,
    rule: str | None = options.RULE,
    mu: str | None = options.MU,
    reference: str | None = options.REFERENCE,
    as_json: bool = options.JSON,
) -> None:
    """Set the paper's bounds beside the exact quantities."""
    fitted = console.opened(run)
    with console.progress_bar("Bounding"):
        result = truebid.bounds(fitted, rule, mu, reference=reference)
    console.show(result, as_json=as_json)


def settle(
    inputs: list[Path] = options.INPUTS,
    reading: Flags = options.reading_flags,
    chosen: Flags = options.settings_flags,
    penalty: Flags = options.penalty_flags,
    capacities: str | None = options.CAPACITIES,
    slope: float | None = options.SLOPE,
    window: str | None = option(
        "Whether over-scheduled hours enter the window.", "retained|complete"
    ),
    out: Path | None = option("Every hour's bills, as CSV or Parquet.", "FILE"),
    as_json: bool = options.JSON,
) -> None:
    """Bill the penalty as an operator would, with no fit."""
    from truebid.run.csv_files import with_caveat
    from truebid.settings.derived import given_zone

    console.require_not_input(out, inputs)
    tables = {"penalty": penalty | given(window=window), "real_time": given(capacities=capacities)}
    settings = options.settings_from(chosen | tables, reading)
    reading |= given(timezone=given_zone(settings))
    loads = console.account_for(console.loaded(inputs, reading))
    with console.progress_bar("Billing"):
        bills = truebid.settle(loads, settings, slope=slope)
    if out:
        console.write_result(out, with_caveat(bills.table, loads))
    console.show(bills, as_json=as_json)


def experiments(
    config: Path | None = option("Changes to the published market.", "TOML"),
    seed: int | None = options.SEED,
    out: Path | None = option("A folder for the tables, the pictures and the market.", "DIR"),
    format: str = option("The pictures' format.", "png|pdf|svg", default="png"),
    as_json: bool = options.JSON,
) -> None:
    """Run the paper's four simulations."""
    from truebid.atomic import write_text

    with console.progress_bar("Simulating"):
        result = truebid.experiments(config, seed=seed)
    if out:
        console.wrote(*truebid.save_figures(result, out, format))
        for name in ("curves", "best", "trade_off"):
            console.write_result(out / f"{name}.csv", getattr(result, name))
        if not (config and config.resolve() == (out / "market.toml").resolve()):
            write_text(out / "market.toml", result.market.to_toml())
            console.wrote(out / "market.toml")
    console.show(result, as_json=as_json)
