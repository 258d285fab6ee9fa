import pickle

import numpy as np
import pytest

import truebid
from tests.support import daily_loads
from truebid import Settings, SettingsError


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"horizn": 3}, "Did you mean 'horizon'"),
        ({"mu": 3}, "Did you mean 'penalty.mu'"),
        ({"penalty": {"ruel": "log"}}, "penalty: unknown setting 'ruel'. Did you mean 'rule'"),
        ({"beliefs": "scald"}, "beliefs.*'scaled'.*got 'scald'"),
        ({"real_time": {"costs": [90, 40]}}, "real_time.costs.*out of order"),
        ({"real_time": {"surplus_price": 50}}, "out of order"),
        ({"real_time": {"capacities": [1]}}, "4 costs need 4 capacities"),
        ({"day_ahead": {"costs": [1, 2]}}, "Give capacities"),
        ({"penalty": {"mu": -1}}, "negative"),
        ({"penalty": {"mu": "LV=1,MV=-2"}}, "negative"),
        ({"penalty": {"mu": "LV=1,LV=2"}}, "once"),
        ({"penalty": {"mu": "LV=1,MV"}}, "cannot read"),
        ({"penalty": {"mu": "nan"}}, "finite"),
        ({"penalty": {"weights": [1, 2]}}, "2 entries for 4"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": True}, "not true or false"),
        ({"hours": "21-19"}, "8,19-21"),
        ({"hours": "24"}, "23"),
        ({"timezone": "Athens"}, "time zone"),
        ({"split": "A=0.5,B=0.4"}, "add up to 0.9"),
        ({"real_time": {"costs": list(range(1, 201))}}, "200 entries is above the limit of 50"),
        ({"day_ahead": {"costs": list(range(1, 999))}}, "limit of 200"),
        ({"horizon": 10**6}, "limit of 1,000"),
        *(
            ({"search": {name: 10**7}}, "limit")
            for name in ("rounds", "evaluations", "population", "starts")
        ),
        ({"search": {"rounds": 1000, "evaluations": 10**5}}, "limit is 1,000,000"),
        ({"count": "loses"}, "'losses'"),
    ],
)
def test_a_bad_setting_is_named(values, message):
    with pytest.raises(SettingsError, match=message):
        Settings(**values)


def test_command_line_forms():
    settings = Settings(
        hours="19-21, 8", penalty={"mu": "North, Inc=1e5,B=2"}, count="crete,losses"
    )
    assert settings.hours == (8, 19, 20, 21)
    assert settings.penalty.mu == {"North, Inc": 1e5, "B": 2}
    assert settings.count == ("crete", "losses")


def test_a_change_keeps_the_rest_of_its_table():
    penalty = Settings.preset("paper", penalty={"rule": "brier"}).penalty
    assert (penalty.rule, penalty.reference) == ("brier", "equal")


def test_settings_are_frozen_and_can_travel():
    settings = Settings(penalty={"mu": {"A": 1}})
    with pytest.raises(ValueError, match="frozen"):
        settings.horizon = 3
    with pytest.raises(TypeError):
        settings.penalty.mu["A"] = 2
    assert pickle.loads(pickle.dumps(settings)) == settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_round_trips_however_it_was_saved(tmp_path, encoding, ending):
    settings = Settings.preset("paper", penalty={"mu": {"Κρήτη": 0.1}}, effort="high")
    file = tmp_path / "settings.toml"
    file.write_bytes(settings.to_toml().replace("\n", ending).encode(encoding))
    assert Settings.from_toml(file).to_dict() == settings.to_dict()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"horizon = ", "not valid TOML"),
        (b"horizn = 3", "settings.toml.*horizon"),
        (b'split = {"\xe9" = 1}', "UTF-8"),
    ],
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "settings.toml").write_bytes(content)
    with pytest.raises(SettingsError, match=message):
        Settings.from_toml(tmp_path / "settings.toml")


def test_every_other_multiplier_of_the_work_has_a_limit(tmp_path):
    crowd = daily_loads(np.ones((3, 102)), [f"P{n}" for n in range(101)])
    (tmp_path / "market.toml").write_text("sizes = [10000]\ndraws = 10000")
    variants = "".join(f"[variants.v{n}]\n" for n in range(1001))
    (tmp_path / "study.toml").write_text(f"runs = [{{ name = 'a' }}]\n{variants}")
    for job in (
        lambda: truebid.fit(crowd),
        lambda: truebid.synthetic_market(days=10**7),
        lambda: truebid.synthetic_market(
            sizes=dict.fromkeys("ABCDEFGHIJKLMN", 9), settings=Settings(horizon=1000)
        ),
        lambda: truebid.experiments(tmp_path / "market.toml"),
        lambda: truebid.batch(tmp_path / "study.toml"),
    ):
        with pytest.raises(SettingsError, match=r"Too many .* the limit is"):
            job()
