import json
import shutil

import pandas as pd
import pytest

import mcs_sim

FIGURES = "slot figures follow from the tables"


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
    assert mcs_sim.check(path.parent).rules.query("not passed")["rule"].tolist() == [rule]
