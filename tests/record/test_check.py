import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mcs_sim

FIGURES = "slot figures follow from the tables"
FILES, SCENARIO = "files are as they were saved", "tables follow from the stored scenario"
FIXTURES = Path(__file__).parents[1] / "fixtures"


def failures(folder):
    return dict(mcs_sim.check(folder).rules.query("not passed")[["rule", "detail"]].to_numpy())


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"privacy.mode": "fresh"},
        {"privacy.mode": "none"},
        {"privacy.mode": "persistent", "intent.drift": 0.5},
        {"messaging.polling": "per-worker", "dropout.known": True},
        {"market.reach_km": 0.8},
        {"market.reach_km": 0.001},
        {"market.tasks": 1, "market.workers": 1},
        {"market.demand": 0, "risk.quality": 1},
        {"market.arrival_prob": 1, "risk.quality": 0, "dropout.rate": 1},
        {"messaging": {"uplink_ms": 0, "downlink_ms": 0}, "time.slot_s": 0.1},
        {"privacy.min_inference_error": 0.9},
        {"changes": [{"slot": 0, "set": {"dropout.rate": 0.4, "messaging.task_power_w": 3}}]},
    ],
    ids=str,
)
def test_real_runs_pass(small, values):
    report = mcs_sim.check(mcs_sim.run(small.with_values(values)))
    assert report.ok, report.rules.query("not passed").to_numpy()


@pytest.fixture(scope="module")
def saved(small, tmp_path_factory):
    return mcs_sim.run(small, out=tmp_path_factory.mktemp("check") / "run").path


def without(query):
    return lambda rows: rows.drop(rows.query(query).index[:1])


def without_an_exchange(kind):
    return lambda rows: rows[
        rows["exchange"] != rows.query(f"kind == '{kind}'")["exchange"].iloc[-1]
    ]


def booked_twice(rows):
    return pd.concat([rows, rows[:1].assign(task=rows["task"].iloc[-1])])


@pytest.mark.parametrize(
    ("table", "change", "rule"),
    [
        ("tasks", lambda rows: rows.assign(budget=rows["budget"] - 30), "budgets hold"),
        ("pairs", lambda rows: rows.assign(payment=rows["payment"] * 1.3), "budgets hold"),
        ("contracts", booked_twice, "no worker is booked twice"),
        ("deliveries", booked_twice, "no worker is booked twice"),
        ("messages", without("kind == 'poll'"), "exchanges are whole"),
        ("messages", without("kind == 'report' and direction == 'up'"), "exchanges are whole"),
        ("messages", without_an_exchange("report"), "exchanges are whole"),
        ("messages", without_an_exchange("poll"), FIGURES),
        ("messages", without_an_exchange("check-in"), "every contract was sent and checked"),
        ("messages", lambda rows: rows.assign(delivered=True), "only present workers reply"),
        ("messages", lambda rows: rows.assign(energy_mj=1.0), "messages cost what they should"),
        ("pairs", lambda rows: rows.assign(reported=False), "only eligible pairs are used"),
        ("pairs", lambda rows: rows.assign(cost=99.0), "only eligible pairs are used"),
        ("tasks", lambda rows: rows.assign(demand=rows["demand"] + 9), "risk bounds hold"),
        ("contracts", without("epoch == 0"), "risk bounds hold"),
        (
            "presence",
            lambda rows: rows.assign(present=~rows["present"]),
            "deliveries match presence",
        ),
        ("deliveries", without("stage == 'contract'"), "deliveries match presence"),
        ("deliveries", lambda rows: rows.assign(cost=1.0), "terms follow from pairs and places"),
        ("events", lambda rows: rows[:0], "events match the other tables"),
        ("events", without("kind == 'pay'"), "events match the other tables"),
        ("events", lambda rows: rows[::-1], "events match the other tables"),
        *(
            ("slots", lambda rows, n=name: rows.assign(**{n: rows[n] * 2}), FIGURES)
            for name in ("paid", "absent", "rounds", "staffing_s")
        ),
        ("deliveries", lambda rows: rows.assign(worker="nobody"), "ids are known"),
        ("slots", lambda rows: rows.assign(sw=rows["sw"] + 0.01), FIGURES),
    ],
)
def test_a_changed_table_fails_its_rule(saved, tmp_path, table, change, rule):
    folder = shutil.copytree(saved, tmp_path / "run")
    change(pd.read_parquet(folder / f"{table}.parquet")).to_parquet(folder / f"{table}.parquet")
    report = mcs_sim.check(folder)
    assert not report
    assert rule in report.rules.query("not passed")["rule"].tolist()


@pytest.mark.parametrize(
    ("section", "change", "rule"),
    [
        ("summary", {"completion": 0.123}, "the summary is the mean of the slots"),
        ("scenario", {"risk": {"quality": 0.001}}, "risk bounds hold"),
        ("scenario", {"risk": {"mismatch": 0.001}}, "risk bounds hold"),
    ],
)
def test_a_changed_manifest_fails_its_rule(saved, tmp_path, section, change, rule):
    path = shutil.copytree(saved, tmp_path / "run") / "run.json"
    manifest = json.loads(path.read_text())
    manifest[section] |= change
    path.write_text(json.dumps(manifest))
    assert list(failures(path.parent)) == [FILES, rule]


def edited(source, tmp_path, key, value):
    """A copy of a run's folder with one dotted key of run.json set, or removed by `...`."""
    path = shutil.copytree(source, tmp_path / "run") / "run.json"
    manifest = branch = json.loads(path.read_text())
    *parents, leaf = key.split(".")
    for parent in parents:
        branch = branch[parent]
    branch[leaf] = value
    if value is ...:
        del branch[leaf]
    path.write_text(json.dumps(manifest))
    return path.parent


@pytest.mark.parametrize(
    ("key", "value"),
    [("scenario.seed", 2), ("scenario.policy", "greedy"), ("search_gap", 1.0), ("files", ...)],
)
def test_any_edit_of_the_manifest_is_named(saved, tmp_path, key, value):
    assert "run.json differs" in failures(edited(saved, tmp_path, key, value))[FILES]


def test_a_manifest_that_is_only_laid_out_anew_passes(saved, tmp_path):
    path = shutil.copytree(saved, tmp_path / "run") / "run.json"
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True)
    path.write_text(text, newline="\r\n")
    assert failures(path.parent) == {}


@pytest.mark.parametrize(
    ("format", "key", "value"),
    [
        (1, "seed", 2),
        (1, "market.cost_per_km", [0.2, 0.9]),
        (1, "market.side_km", 3),
        (1, "dropout.rate", 0.3),
        (2, "seed", 2),  # the market has a seed of its own
        (2, "market.seed", 5),
        (2, "market.cost_per_km", [0.2, 0.9]),
        (2, "market.payment", [36, 55]),
        (2, "dropout.mid_slot", 0.5),
    ],
)
def test_an_older_folder_shows_an_edited_scenario(tmp_path, format, key, value):
    folder = edited(FIXTURES / f"format-{format}/run", tmp_path, f"scenario.{key}", value)
    detail = failures(folder)[SCENARIO]
    assert key in detail and "run.json" in detail


def test_an_edit_that_breaks_no_rule_is_known_by_its_digest(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2/run", tmp_path / "run")
    rows = pd.read_parquet(folder / "disruptions.parquet")
    rows.assign(radius_km=9.0).to_parquet(folder / "disruptions.parquet")
    assert failures(folder) == {FILES: "disruptions.parquet differs from its digest in run.json."}


def test_a_pay_event_must_have_its_deliverys_payment(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1/run", tmp_path / "run")  # which has no digests
    rows = pd.read_parquet(folder / "events.parquet")
    rows.loc[rows.query("kind == 'pay'").index[-1], "value"] += 0.01
    rows.to_parquet(folder / "events.parquet")
    assert "'pay' has the wrong value" in failures(folder)["events match the other tables"]


def test_a_table_that_no_rule_can_read_is_still_named(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "run")
    rows = pd.read_parquet(folder / "deliveries.parquet")
    rows.assign(payment="much").to_parquet(folder / "deliveries.parquet")
    assert "deliveries.parquet differs" in failures(folder)[FILES]
