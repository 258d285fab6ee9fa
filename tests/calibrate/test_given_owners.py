import numpy as np
import pytest

import truebid
from tests.support import EXAMPLE, EXAMPLE_SETTINGS, daily_loads
from truebid import Settings

OWNERS = {"B": [0.6, 0.1], "C": [0, 0, 0.5, 0.3]}
SHARES = [[0, 0, 0, 1], [0.6, 0.1, 0, 0.3], [0, 0, 0.5, 0.5]]


@pytest.mark.parametrize("estimator", ["by-slot", "pooled", "structural"])
def test_every_fit_holds_them_and_its_folder_keeps_them(market, estimator, tmp_path):
    settings = Settings(owners=OWNERS, estimator=estimator, hours=[19], search={"starts": 1})
    run = truebid.open_run(truebid.save_run(truebid.fit(market.loads, settings), tmp_path / "run"))
    assert np.allclose(run.fitted.solution.shares, SHARES)
    assert Settings.from_toml(tmp_path / "run" / "settings.toml").owners == run.settings.owners
    notes = " ".join(run.assumptions)
    assert "shares are given, and the real-time capacities are not identified" in notes
    assert "shares of unit 4 are not used" in notes


def test_the_compiled_fit_infers_the_same_around_them_as_cvxpy():
    loads, owners = daily_loads(EXAMPLE), {"LV": [0.5, 0.3, 0.2], "HV": [0, 0.7]}
    free = Settings(**EXAMPLE_SETTINGS)
    fast, reference, unknown = (
        truebid.fit(loads, settings).primitives["demand_mwh"].to_numpy()
        for settings in (
            free.replace(owners=owners),
            free.replace(owners=owners, backend="reference"),
            free.replace(ownership="none"),
        )
    )
    assert fast == pytest.approx(reference, abs=0.01)
    assert abs(fast - unknown).max() > 0.1


@pytest.mark.slow
def test_the_checks_leave_them_fixed(market):
    run = truebid.fit(market.loads, Settings(owners=OWNERS, hours=[19]))
    ranges = truebid.check(run, only="ranges,holdout").ranges
    for end in ("low", "high"):
        assert np.allclose(ranges[f"share_1_{end}"].to_numpy().reshape(-1, 3), [0, 0.6, 0])
