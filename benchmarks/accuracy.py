"""How well the fits and the checks find a known truth. About ten minutes on two cores.

    .venv/bin/python benchmarks/accuracy.py

The search and the tolerance were developed on the seeds below 24, so these start far above.
"""

from dataclasses import replace

import numpy as np

import truebid
from truebid.analysis.checks import placebo
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.ranges import check_ranges
from truebid.models.arrays import rmse
from truebid.observed.hours import complete_hours
from truebid.parallel import Workers

SEEDS = range(5000, 5020)
# The pooling, the noise in a report in MWh, and the players' forecast error.
CASES = (
    ("none", 0, 0),
    ("none", 0, 0.03),
    ("year", 0, 0),
    ("year", 0.5, 0),
    ("year", 2, 0),
    ("year", 0, 0.03),
)


def random_market(seed, days=140, **options):
    """One clock hour, with one prosumer among three players and random shares and capacities."""
    random = np.random.default_rng(seed)
    owner = random.integers(3)
    owned = random.dirichlet([2, 1, 0.3]) * random.uniform(0.6, 1)
    market = truebid.synthetic_market(
        days=days,
        ownership={"ABC"[owner]: [*owned, 1 - owned.sum()]},
        capacities=random.uniform(30, 110, 3),
        settings=truebid.Settings(hours=[19], weights_version=1),
        seed=seed,
        **options,
    )
    return market, owner


def recovery(seed, pool, noise, forecast_error):
    market, owner = random_market(seed, noise_mwh=noise, forecast_error=forecast_error)
    run = truebid.fit(market.loads, market.settings.replace(pool=pool), jobs=1)
    truth = market.demands.loc[run.fitted.slots.times].to_numpy()
    missed, by_size = (
        rmse(run.fitted.solution.demands - truth),
        rmse(run.fitted.slots.demands_by_size - truth),
    )
    exam = Examination(run, Workers(1))
    summary = check_ranges(exam, lambda *_: None)
    ranges = exam.ranges
    shares = np.tile(market.shares["share_1"], len(truth))

    def held(name, values):
        return np.mean(
            (ranges[f"{name}_low"] - 1e-6 <= values) & (values <= ranges[f"{name}_high"] + 1e-6)
        )

    return (
        missed,
        by_size,
        missed <= by_size / 2,
        run.fitted.solution.shares[..., :-1].sum(axis=(0, 2)).argmax() == owner,
        held("demand_mwh", truth.ravel()),
        held("model_demand_mwh", truth.ravel()),
        summary.demand_width_mwh,
        summary.demand_width_of_gap,
        held("share_1", shares),
    )


def placebo_test(seed, kind):
    """Whether the real reports beat all 19 placebos outright, and on both counts."""
    strategic, error = kind.startswith("strategic"), 0.03 * ("forecast errors" in kind)
    market, _ = random_market(seed, days=100, strategic=strategic, forecast_error=error)
    loads, settings = market.loads, market.settings.replace(pool="year", search={"starts": 4})
    if not strategic:
        persistence = 0.8 if kind == "honest, errors persist" else 0.0
        errors = np.random.default_rng([seed, 1]).normal(0, 40, market.demands.shape)
        for day in range(1, len(errors)):
            errors[day] = persistence * errors[day - 1] + np.sqrt(1 - persistence**2) * errors[day]
        loads = replace(loads, table=loads.table.assign(**(market.demands + errors - 15)))
    settings = truebid.fit(loads, settings, jobs=1).settings
    test = placebo.rank(complete_hours(loads, settings), settings, 19, Workers(1))
    return test.beaten_outright == 19, test.beaten == 19


def main():
    print(f"Means over {len(SEEDS)} markets")
    print("fit  noise error  missed by_size halved  owner interval range  width of_gap  share")
    for case in CASES:
        figures = np.mean(Workers().map(recovery, [(seed, *case) for seed in SEEDS]), axis=0)
        print("{:5}{:4} {:5.0%} ".format(*case), *(f"{one:6.2f}" for one in figures), flush=True)
    print("\nMarkets, of 10, that beat all 19 placebos outright, and on both counts")
    for kind in ("strategic", "strategic, forecast errors", "honest", "honest, errors persist"):
        passed = np.sum(Workers().map(placebo_test, [(seed, kind) for seed in SEEDS[:10]]), axis=0)
        print(f"  {kind:28}", *passed, flush=True)


if __name__ == "__main__":
    main()
