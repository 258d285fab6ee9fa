import numpy as np

from truebid.models.replay import play_forward


def test_an_over_scheduled_slot_stays_out_of_later_windows():
    def one_more_than_last_time(rows, past_reports, past_totals):
        return past_reports[:, -1] + 1

    totals, window = np.array([10.0, 5, 10, 10]), np.ones((1, 1, 2))
    reports = play_forward(
        np.zeros(4, int), totals, window, np.ones((1, 1)), one_more_than_last_time
    )
    assert reports[:, 0].tolist() == [2, 3, 3, 4]
