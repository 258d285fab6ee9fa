import numpy as np

import truebid
from tests.support import daily_loads
from truebid.calibrate.replay import replay


def test_an_over_scheduled_slot_stays_out_of_later_windows():
    rows = np.column_stack([np.ones((5, 2)), [10, 10, 5, 10, 10]])
    run = truebid.fit(daily_loads(rows, "AB"), truebid.Settings(horizon=1, outliers="keep"))
    played = replay(run.fitted, lambda today: today.slots.past_reports[:, -1] + 1).slots
    assert played.reports[:, 0].tolist() == [2, 3, 3, 4]
    assert played.past_reports[:, 0, 0].tolist() == [1, 2, 2, 3]
