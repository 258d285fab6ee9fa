import pandas as pd
import pytest

import truebid
from truebid import SettingsError

STUDY = """
[settings]
hours = [8]

[variants.short]
horizon = 7
[variants.paper]
preset = "paper"

[[runs]]
name = "lost"
inputs = ["absent.csv"]

[[runs]]
name = "mine"
inputs = ["hours.parquet"]
"""


def test_a_study_goes_on_past_a_failure_and_skips_what_is_finished(market, tmp_path):
    market.loads.table.to_parquet(tmp_path / "hours.parquet")
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    first = truebid.batch(study)
    assert first.table["status"].tolist() == ["failed", "failed", "fitted", "fitted"]
    assert "absent.csv does not exist" in first.table["note"][0]
    direct = truebid.fit(market.loads, truebid.Settings(hours=[8], horizon=7))
    assert pd.read_csv(first.path).set_index("name")["rmse_mwh"]["mine-short"] == pytest.approx(
        direct.fit["rmse_mwh"]
    )
    assert truebid.open_run(tmp_path / "runs" / "mine-paper").settings.utility == "allocated"

    study.write_text(STUDY.replace("horizon = 7", "horizon = 8"))
    second = truebid.batch(study).table
    assert second["status"].tolist()[2:] == ["failed", "skipped"]
    assert "other inputs or settings" in second["note"][2]
    assert second["rmse_mwh"][3] == first.table["rmse_mwh"][3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lost", "mine", "repeated"),
        ("lost", "../x", "cannot name"),
        ("inputs", "input", "'inputs'"),
    ],
)
def test_a_bad_study_is_refused_before_any_fit(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(SettingsError, match=message):
        truebid.batch(tmp_path / "study.toml")


def test_a_variant_may_be_the_structural_fit(market, tmp_path):
    market.loads.table.to_parquet(tmp_path / "hours.parquet")
    (tmp_path / "study.toml").write_text(STUDY.replace("horizon = 7", 'estimator = "structural"'))
    truebid.batch(tmp_path / "study.toml")
    assert truebid.open_run(tmp_path / "runs" / "mine-short").structural.owners == ()
