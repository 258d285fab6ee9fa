import pytest
from pytest import approx

import truebid
from tests.support import EXAMPLE, EXAMPLE_SETTINGS, daily_loads
from truebid import Settings, SettingsError


@pytest.mark.parametrize(
    ("report", "penalty"), [(305, 5942.3690), (325, -274.2371), (400, -274.2371)]
)
def test_bills_in_the_worked_example_retained_or_not(report, penalty):
    rows = EXAMPLE.copy()
    rows[4, 0] = report
    bills = truebid.settle(daily_loads(rows), Settings(**EXAMPLE_SETTINGS))
    assert bills.table["charged_penalty"][0] == approx(penalty, abs=1e-4)
    assert bills.account.tolist() == approx([bills.table["charged_penalty"].sum()])
    assert bills.players["day_ahead_bill"]["LV"] == 80 * report


def test_settling_needs_the_stack():
    with pytest.raises(SettingsError, match="--capacities"):
        truebid.settle(daily_loads(EXAMPLE), Settings(horizon=4))
