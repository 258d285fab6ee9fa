"""A run folder that is given where a command wants data."""

from pathlib import Path

import truebid

STORED = Path(__file__).parents[1] / "output" / "format_3"


def test_its_hourly_table_is_read_and_its_results_are_named_as_unused():
    loads = truebid.load(STORED)
    assert loads.table.equals(truebid.open_run(STORED).loads.table)
    assert "capacities.csv" in str(loads)
