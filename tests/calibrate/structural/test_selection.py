from types import SimpleNamespace

import numpy as np
import pytest

from truebid.calibrate.structural.selection import _clear_owners
from truebid.statistics.comparison import p_of_needless, p_of_no_better


@pytest.mark.parametrize(
    ("t", "strategic", "is_named"),
    # With three buyers and 26 weeks, the tables' 1% points are 1.85 for χ² and 2.96 for Student.
    [(1.7, 1.0, False), (2.4, 1.0, True), (2.4, 0.5, False), (3.1, 0.5, True)],
)
def test_naming_an_owner_takes_more_where_the_model_is_wrong_for_it(t, strategic, is_named):
    noise = np.tile([1.0, -1.0], 13)
    gains = noise / noise.std(ddof=1) + np.array([[t], [0], [0]]) / np.sqrt(26)
    scan = SimpleNamespace(
        as_owners=SimpleNamespace(strategic=np.array([strategic, 1, 1])),
        p_values=p_of_needless(-gains, 0 * gains, 3),
        robust_p_values=p_of_no_better(-gains, 0 * gains),
        gains=np.full(3, 0.3),
    )
    assert _clear_owners(scan).tolist() == [is_named, False, False]
