"""What a later fetch does to the hours that an earlier one stored."""

import io
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.publishers import HOUR, PROVISIONAL, QUICK, asks_for, in_month
from truebid.data_sources.fetch import cache, cutting
from truebid.data_sources.formats.entsoe_xml import read_xml

pytestmark = pytest.mark.slow


def fetched_table(country="HU", **options):
    fetched = truebid.fetch(country, 2024, **options)
    return truebid.load(fetched.folder, country=country).table, fetched.warnings


@pytest.mark.parametrize("fault", ["no data", 400, 503])
def test_an_outage_of_half_a_month_takes_no_hour_away(one_month, fault):
    server = one_month()
    server.table.iloc[600] = np.nan
    first, warnings = fetched_table()
    assert "actual load of 2024-01 (743 of 744 hours)" in warnings[0]
    reply = server.no_data if fault == "no data" else (fault, b"")
    server.faults = [(lambda query: query["periodStart"] == "202312312300", reply)]
    second, warnings = fetched_table()
    pd.testing.assert_frame_equal(second, first)
    assert "imbalance prices of 2024-01 (743 of 744 hours)" in warnings[-1]


def test_each_hour_has_the_last_value_that_was_published_for_it(one_month, tmp_path):
    server, random = one_month(), np.random.default_rng(3)
    whole, expected = server.table, server.table * np.nan
    for revision in range(4):
        server.table = (whole + revision).mask(random.random(whole.shape) < 0.4)
        expected = server.table.fillna(expected)
        table, warnings = fetched_table(out=tmp_path / "mine")
        np.testing.assert_array_equal(table, in_month(expected))
        assert len(warnings) == 1
    server.table = whole
    table, warnings = fetched_table(out=tmp_path / "mine")
    np.testing.assert_array_equal(table, in_month(whole))
    assert (warnings, len(list((tmp_path / "mine").iterdir()))) == ((), 8)


@pytest.mark.parametrize("writes", [0, 1, 2])
def test_a_stop_while_a_month_is_stored_loses_nothing(one_month, monkeypatch, writes):
    server = one_month()
    whole = server.table
    server.table = whole.drop(whole.index[600])
    fetched_table()
    server.table = (whole + 1).drop(whole.index[[10, 600]])
    write, allowed = cache.write_bytes, iter(range(writes))

    def write_or_stop(*arguments):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        write(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cache, "write_bytes", write_or_stop)
        truebid.fetch("HU", 2024)
    expected = server.table.combine_first(whole.drop(whole.index[600])).reindex(whole.index)
    np.testing.assert_array_equal(fetched_table()[0], in_month(expected))


@pytest.mark.parametrize(
    "pattern", ["entsoe/api/NL_actual*", "prices/api/NL_A44*", "prices/api/001*"]
)
def test_a_recorded_reply_keeps_its_values_when_it_is_cut(data, pattern):
    # Without the points that end in 3, which then repeat the ones before them.
    text = next(data.glob(pattern)).read_text()
    text = re.sub(r"(?s)<Point>\s*<position>\d*3<.*?</Point>", "", text)
    (whole,) = read_xml("whole", text)
    (column,) = whole.columns
    kept = np.random.default_rng(1).random(len(whole.hours)) < 0.5
    cut = cutting.cut_to(frozenset(whole.hours[kept].tolist()), "cut", text.encode())
    (part,) = read_xml("cut", cut.decode())
    expected = np.where(kept, whole.columns[column], np.nan)
    np.testing.assert_array_equal(part.at(whole.hours, column), expected)
    assert (part.area, part.currency) == (whole.area, whole.currency)


def test_provisional_prices_are_named_and_asked_for_until_they_are_final(one_month):
    server = one_month()
    final = server.table
    server.table, server.edit = final.assign(rt_price=7.0), PROVISIONAL
    table, (warning,) = fetched_table()
    assert set(table["rt_price"]) == {7}
    assert re.match(r"Provisional imbalance prices.*2024-01 \(744 hours", warning)
    assert truebid.fetch("HU", 2024, offline=True).warnings == (warning,)

    # Only the first ten days become final.
    tenth = pd.Timestamp("2024-01-11", tz="CET")
    server.table, server.edit = final[final.index < tenth], None
    table, (warning,) = fetched_table()
    expected = in_month(final["rt_price"].where(final.index < tenth, 7.0))
    np.testing.assert_array_equal(table["rt_price"], expected)
    assert "504 hours, 2024-01-10T23:00:00Z to 2024-01-31T22:00:00Z" in warning

    # A newer provisional price replaces an older one, but never a final one.
    server.table, server.edit = final.assign(rt_price=8.0), PROVISIONAL
    expected = in_month(final["rt_price"].where(final.index < tenth, 8.0))
    np.testing.assert_array_equal(fetched_table()[0]["rt_price"], expected)

    server.table, server.edit = final, None
    table, warnings = fetched_table()
    np.testing.assert_array_equal(table, in_month(final))
    server.requests.clear()
    assert (warnings, truebid.fetch("HU", 2024).cached, server.requests) == ((), 4, [])


def test_a_final_price_wins_within_one_archive(one_month, tmp_path):
    server = one_month()
    final, start = server.table, pd.Timestamp("2024-01-01", tz="CET")
    request = "rt_price", "10YHU-MAVIR----U", "EUR", start
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        server.table, server.edit = final.assign(rt_price=7.0), PROVISIONAL
        archive.writestr("001.xml", server.price_document(*request, start + 360 * HOUR))
        server.table, server.edit = final, None
        archive.writestr("002.xml", server.price_document(*request, start + 100 * HOUR))
    expected = [*in_month(final)["rt_price"][:100], *[7] * 260]
    (tmp_path / "reply.zip").write_bytes(packed.getvalue())
    assert list(truebid.load(tmp_path / "reply.zip").table["rt_price"]) == expected
    assert "001.xml: its values are provisional" in " ".join(
        truebid.load(tmp_path / "reply.zip").notes
    )
    server.faults = [(asks_for("A85", "202312"), (200, packed.getvalue()))]
    table, (warning,) = fetched_table()
    assert (list(table["rt_price"][:360]), "260 hours" in warning) == (expected, True)


@pytest.mark.parametrize("copied", [False, True])
def test_two_time_zones_both_load_after_a_revision(one_month, tmp_path, copied):
    server = one_month()
    first, out = server.table, tmp_path / "mine" if copied else None
    fetched_table(out=out)
    server.table = first + 5
    table = fetched_table(timezone="UTC", out=out)[0]
    np.testing.assert_array_equal(table, in_month(first + 5, zone="UTC"))
    np.testing.assert_array_equal(fetched_table(out=out)[0], in_month(first))


def test_a_copy_that_the_cache_no_longer_has_is_moved_and_not_lost(one_month, tmp_path):
    server, out = one_month(), tmp_path / "mine"
    first = fetched_table(out=out)[0]
    (out / "actual-01-notes.txt").write_text("mine")
    server.table = server.table.iloc[:100] + 5
    table, warnings = fetched_table(out=out, cache=tmp_path / "another cache")
    assert (len(table), warnings[-1]) == (
        98,
        f"Moved 8 files of another download to {out / '.aside'}.",
    )
    pd.testing.assert_frame_equal(truebid.load(out / ".aside").table, first)
    assert (out / "actual-01-notes.txt").read_text() == "mine"


def test_a_failure_in_the_second_half_keeps_the_first(one_month):
    server = one_month()
    server.faults = [(asks_for("A85", "202401"), (503, b""))]
    table, warnings = fetched_table()
    assert table["rt_price"].count() == 360
    assert warnings[0].startswith("Could not download: imbalance prices of 2024-01")
    assert sum(asks_for("A85")(query) for _, query in server.requests) == 1 + QUICK.attempts


def test_two_fetches_at_once_take_turns(one_month):
    server = one_month()
    with ThreadPoolExecutor() as pool:
        both = list(pool.map(lambda _: truebid.fetch("HU", 2024), range(2)))
    assert (sorted(one.downloaded for one in both), len(server.requests)) == ([0, 4], 8)
