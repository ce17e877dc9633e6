"""From a trace to a sensible run in two commands."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.sources.population import build_population
from mcs_sim.sources.traces import reading, scan

SHORT = ("--set", "time.epochs=1", "--set", "time.slots_per_epoch=5")
CENTRE = [13.4, 52.52, 13.42, 52.54]


def check_ins(users=60, hours=240, each=12, spread=0.02, name="visits.csv"):
    """Users who check in near Berlin's centre, and three more in Paris."""
    random = np.random.default_rng(0)
    count = (users + 3) * each
    frame = pd.DataFrame(
        {
            "user": np.arange(count) // each,
            "time": 1_700_006_400 + random.integers(hours * 3600, size=count),
            "lat": 52.53 + spread * random.uniform(-0.49, 0.49, count),
            "lon": 13.41 + spread * random.uniform(-0.49, 0.49, count),
            "venue": 1,
        }
    )
    frame.loc[frame["user"] >= users, ["lat", "lon"]] = 48.85, 2.35
    frame.to_csv(name, index=False)
    return frame


def fitted(cli, *arguments, name="city.toml"):
    outcome = cli("init", name, "--from", *arguments, *SHORT)
    assert outcome.code == 0, outcome.err
    return tomllib.loads(Path(name).read_text(encoding="utf-8"))["market"]


def runs_well(cli, scenario="city.toml", *settings):
    completion = cli("run", scenario, *settings, "--out", "run", "--json").json["completion"]
    return completion > 0.5 and cli("check", "run").code == 0


def test_the_trace_is_read_once_and_each_choice_has_its_reason(cli, monkeypatch):
    frame = check_ins()
    opened, open_table = [], scan.open_table
    monkeypatch.setattr(scan, "open_table", lambda *a: opened.append(a) or open_table(*a))
    market = fitted(cli, "visits.csv")
    assert len(opened) == 1
    trace = market["trace"]
    assert (trace["path"], trace["box"], trace["period"]) == ("visits.csv", CENTRE, "1d")
    shares = (frame["time"] // 86_400).groupby(frame["user"]).nunique()[:60] / 10
    assert market["workers"] == shares.between(*trace["keep_arrival_prob"]).sum() == 60
    text = Path("city.toml").read_text(encoding="utf-8")
    for key in ("box", "period", "keep_arrival_prob", "workers", "tasks"):
        assert re.search(rf"^# .+\n{key} = ", text, re.MULTILINE)
    assert runs_well(cli)


def test_a_reading_from_the_survey_is_the_same_as_from_the_file(cli):
    check_ins(hours=30)
    fitted(cli, "visits.csv")
    scenario = mcs_sim.load_scenario("city.toml")
    surveyed = build_population(scenario)
    reading._last_survey.clear()
    reading._read.cache_clear()
    direct = build_population(scenario)
    assert surveyed.facts == direct.facts
    assert surveyed.market.workers.id == direct.market.workers.id
    assert (surveyed.market.pairs.quality == direct.market.pairs.quality).all()


@pytest.mark.parametrize(
    ("shape", "period", "is_wider"),
    [
        ({"hours": 8}, "1h", False),
        ({"hours": 24 * 70}, "1w", False),
        ({"spread": 0.3}, "1d", True),
    ],
)
def test_the_period_and_the_region_follow_the_trace(cli, shape, period, is_wider):
    check_ins(**shape)
    if is_wider:  # or Paris would be the busiest
        pd.read_csv("visits.csv").query("lat > 50").to_csv("visits.csv", index=False)
    trace = fitted(cli, "visits.csv")["trace"]
    assert (trace["period"], trace["box"][2] - trace["box"][0] > 0.03) == (period, is_wider)
    assert runs_well(cli)


@pytest.mark.parametrize(
    ("shape", "caution"),
    [
        ({"hours": 1}, "who is on the move just then"),
        ({"users": 200, "each": 1}, "just one period"),
    ],
)
def test_a_weak_estimate_of_presence_comes_with_a_caution(cli, shape, caution):
    check_ins(**shape)
    fitted(cli, "visits.csv")
    assert caution in Path("city.toml").read_text(encoding="utf-8").replace("\n#", "")


def test_one_busy_person_does_not_choose_the_region(cli):
    frame = check_ins()
    pd.concat([frame, *[frame.query("user == 60")] * 100]).to_csv("visits.csv", index=False)
    assert fitted(cli, "visits.csv")["trace"]["box"] == CENTRE


def test_what_the_user_sets_is_kept_and_written(cli):
    check_ins()
    Path("in").mkdir()
    values = ["market.trace.period=2d", "market.trace.timezone=Europe/Berlin", "seed=7"]
    values += ["market.tasks=3", "policies.greedy={}", "dropout.shocks=[{slots=[1,2],share=0.1}]"]
    fitted(cli, "visits.csv", *(f"--set={value}" for value in values), name="in/city.toml")
    scenario = mcs_sim.load_scenario("in/city.toml")
    trace = scenario.market.trace
    assert (trace.period, trace.timezone, scenario.seed) == ("2d", "Europe/Berlin", 7)
    assert (scenario.market.tasks, scenario.dropout.shocks[0].share) == (3, 0.1)
    assert trace.path == str(Path("visits.csv").absolute())


def test_a_files_name_stays_text_in_values_and_comments(cli):
    name = '~a"\\\nseed = 9\n#\x1b[2J\x7f é.csv'
    check_ins(name=Path(name).absolute())
    with Path(name).open("a") as file:
        file.write("Total,,,,\n")  # for a note that names the file
    fitted(cli, Path(name).absolute())
    scenario = mcs_sim.load_scenario("city.toml")
    assert (Path(scenario.market.trace.path).name, scenario.seed) == (name, 1)


@pytest.mark.parametrize(
    ("shape", "lack"),
    [
        ({"users": 1, "spread": 0.001}, r"has \d vehicles?, with .* one task needs about 9"),
        ({"hours": 1 / 3600}, "no two periods"),
    ],
)
def test_a_thin_trace_says_what_it_lacks_and_writes_nothing(cli, shape, lack):
    check_ins(**shape).query("lat > 50").to_csv("visits.csv", index=False)
    outcome = cli("init", "city.toml", "--from", "visits.csv", *SHORT)
    assert outcome.code == 2 and re.search(f"too thin for a market.*{lack}", outcome.err)
    assert not Path("city.toml").exists()


def test_init_replaces_neither_the_trace_nor_an_unforced_file(cli):
    check_ins()
    before = Path("visits.csv").read_bytes()
    for force in ([], ["--force"]):
        assert cli("init", "visits.csv", "--from", "visits.csv", *force).code == 2
    assert Path("visits.csv").read_bytes() == before
    assert "Give --from too" in cli("init", "--set", "seed=2").err


@pytest.mark.parametrize(
    ("hours", "settings", "problems"),
    [
        (8, [], ["fall in 1 period", "set market.trace.box", "asks for 300"]),
        (240, ["market.trace.box=[1,1,2,2]"], ["region is empty", "asks for 300"]),
        (240, [f"market.trace.box={CENTRE}", "market.trace.keep_arrival_prob=0.01"], ["0 of them"]),
    ],
)
def test_all_problems_come_at_once_with_values_that_work(cli, hours, settings, problems):
    check_ins(hours=hours)
    given = [*SHORT, *(f"--set={each}" for each in ("market.trace.path=visits.csv", *settings))]
    error = cli("run", "trace", *given).err
    assert error.count("\n- ") == len(problems) and all(each in error for each in problems)
    mend = shlex.split(error.partition("These values would work: ")[2])
    assert runs_well(cli, "trace", *given, *mend)


@pytest.mark.parametrize(
    "name",
    [
        "chicago/two_days",
        "chicago/bigquery_2000.csv",
        "chicago/socrata_api_2024_1000.json",
        "other/tdrive.csv",
        "other/porto.csv",
        "other/rome.txt",
    ],
)
def test_real_traces_need_no_setting(cli, real_data, name):
    fitted(cli, real_data / name)
    assert runs_well(cli)
