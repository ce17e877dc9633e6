import re

import pytest

import mcs_sim
from mcs_sim import InputError, Scenario, load_scenario
from mcs_sim.scenario.arguments import parse_settings
from mcs_sim.scenario.loading import bundled


def test_the_paper_scenario_and_the_starter_are_the_defaults(tmp_path):
    assert load_scenario("paper") == Scenario() == load_scenario(mcs_sim.init(tmp_path / "s.toml"))


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_survives_json(name):
    scenario = load_scenario(name)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("market.wrkers=3", "unknown key 'market.wrkers'. Did you mean 'market.workers'?"),
        ("workers=3", "Did you mean 'market.workers'?"),
        ("dropuot.rate=0.1", "Did you mean 'dropout.rate'?"),
        ("dropout.rate=1.4", "dropout.rate should be less than or equal to 1, but is 1.4."),
        ("dropout.rate=nan", "dropout.rate should be"),
        (
            "dropout=0.3",
            "dropout is a table of settings. Set one of its keys, such as dropout.rate.",
        ),
        ("market.arrival_prob=[0.5, 1.4]", "market.arrival_prob should be less than or equal to 1"),
        ("market.budget=[250, 200]", "market.budget should give the lower end of the range first"),
        ("market.budget=[1, 2, 3]", "should be one number, or a range"),
        ("market.redundancy=1", "market.redundancy should be less than 1"),
        ("market.tasks=0", "market.tasks should be greater than or equal to 1"),
        ("market.tasks=true", "market.tasks should be a number"),
        ("market.workers=1000000000", "market.workers should be less than or equal to 1000000"),
        (
            "market.variance_per_km=-1",
            "market.variance_per_km should be greater than or equal to 0",
        ),
        (
            "market.trace.period=soon",
            'market.trace.period should be a length of time such as "30min"',
        ),
        (
            "privacy.mode=secret",
            "privacy.mode should be 'memoized', 'fresh', 'none' or 'persistent'",
        ),
        ("privacy.epsilon_max=0.05", "epsilon_max is below epsilon_min"),
        ("time.slot_s=0.01", "Raise time.slot_s"),
        ("time.epochs=1000000", "over the limit of 100,000 slots"),
        ("policy=ipart", "Unknown policy 'ipart'. Did you mean 'iparts'?"),
        ("policies.iparts.strt=empty", "unknown key 'policies.iparts.strt'. Did you mean 'start'?"),
        ("policies.iparts.max_rounds=-1", "policies.iparts.max_rounds should be greater than"),
        ("seed", "--set takes key=value"),
    ],
)
def test_a_bad_setting_names_the_place_and_the_mend(assignment, message):
    with pytest.raises(InputError, match=re.escape(message)):
        mcs_sim.plan(load_scenario("paper", parse_settings([assignment])))


def test_set_reads_toml_values_and_bare_text():
    assignments = ["market.budget=[1, 2]", "dropout.known=true", "privacy.mode=none", "seed = 3"]
    assert list(parse_settings(assignments).values()) == [[1, 2], True, "none", 3]
    assert parse_settings(["market.trace.path=2022-03-01", "market.reach_km=none"]) == {
        "market.trace.path": "2022-03-01",
        "market.reach_km": None,
    }


def test_paths_are_relative_to_the_file_that_names_them(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/s.toml").write_text('market.tables = { tasks = "t.csv", workers = "w.csv" }')
    monkeypatch.chdir(tmp_path)
    tables = load_scenario("study/s.toml", {"market.tables.workers": "other.csv"}).market.tables
    assert (tables.tasks, tables.workers) == (
        str(tmp_path / "study/t.csv"),
        str(tmp_path / "other.csv"),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(f"# café{line_end}seed = 7{line_end}".encode(encoding))
    assert load_scenario(tmp_path / "s.toml").seed == 7


@pytest.mark.parametrize("values", [None, {"dropout.rate": 0.1}])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nseed =", r"s.toml is not valid TOML.*line 2|end of document"),
        ("sed = 1", "s.toml: unknown key"),
        (" \n", "s.toml is empty"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message, values):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml", values)


def test_a_key_that_the_source_ignores_is_pointed_out(small):
    notes = mcs_sim.plan(small.with_values({"market.trace.path": "trips.csv"})).notes
    assert notes == ['This "synthetic" market does not use market.trace.path.']
