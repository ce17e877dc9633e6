"""Each kind of dropout against its theory."""

import numpy as np
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.scenario.loading import bundled


class Idle:
    def plan(self, market):
        return []

    def recruit(self, slot):
        yield from ()


def crowd(values, slots=400, workers=60):
    """A run in which nothing is hired, with presence as slots × workers."""
    base = {
        "market": {"tasks": 6, "workers": workers},
        "time": {"epochs": 1, "slots_per_epoch": slots},
    }
    run = mcs_sim.run(mcs_sim.load_scenario("paper", base).with_values(values), policy=Idle)
    return run, run.table("presence")["present"].to_numpy().reshape(-1, workers)


def close(share, expected, trials):
    return abs(share - expected) <= 4 * np.sqrt(expected * (1 - expected) / trials)


@pytest.mark.parametrize("persistence", [0, 0.7])
def test_bursts_keep_the_rate_and_have_the_chains_length_and_correlation(persistence):
    values = {"market.arrival_prob": 0.75, "dropout": {"rate": 0.2, "persistence": persistence}}
    _, present = crowd(values)
    assert close(present.mean(), 0.6, present.size * (1 - persistence) / (1 + persistence))
    returns = (~present[:-1] & present[1:]).sum()
    assert (~present[:-1]).sum() / returns == pytest.approx(1 / ((1 - persistence) * 0.6), rel=0.08)
    for lag in (1, 2):
        correlation = np.corrcoef(present[:-lag].ravel(), present[lag:].ravel())[0, 1]
        assert correlation == pytest.approx(persistence**lag, abs=0.03)


def test_outages_have_the_rate_and_correlation_that_geometry_gives():
    outages = {"chance": 0.4, "radius_km": 1.0, "slots": 2}
    run, present = crowd({"market.arrival_prob": 1, "dropout.outages": outages}, 2000, 12)
    tasks, workers = (run.table(name)[["x", "y"]].to_numpy() for name in ("tasks", "workers"))
    near = np.linalg.norm(tasks[:, None] - workers, axis=2) <= 1
    # Two workers are both here if neither of the last two slots began an outage near either.
    both = (1 - 0.4 * (near[:, :, None] | near[:, None, :]).mean(axis=0)) ** 2
    seen = present.T.astype(float) @ present / len(present)
    assert close(seen, both, len(present) / 3).all()
    assert not close(seen, np.outer(both.diagonal(), both.diagonal()), len(present) / 3)[
        ~np.eye(12, dtype=bool)
    ].all()


@pytest.mark.parametrize(
    ("region", "inside"),
    [
        ("north", "y >= 1.25"),
        ("west", "x < 1.25"),
        ([0, 1, 2, 2], "x < 2 and 1 <= y < 2"),
        ("all", "x >= 0"),
    ],
)
def test_a_shock_keeps_the_same_share_of_its_region_away_for_its_slots(region, inside):
    shock = {"slots": [3, 5], "share": 0.5, "region": region}
    values = {"market.arrival_prob": 1, "time.epochs": 2, "dropout.shocks": [shock]}
    run, present = crowd(values, 4, 800)
    within = run.table("workers").eval(inside).to_numpy()
    assert present[[0, 1, 2, 6, 7]].all() and present[:, ~within].all()
    assert (present[3:6] == present[3]).all()
    assert close(present[3, within].mean(), 0.5, within.sum())
    assert run.table("disruptions")["size"].tolist() == [(~present[3]).sum()] * 3


def test_workers_join_and_quit_at_the_set_rates_and_for_good():
    _, staying = crowd({"market.arrival_prob": 1, "dropout.quit_rate": 0.1}, 11, 2000)
    assert close(staying.mean(axis=1), 0.9 ** np.arange(11), 2000).all()
    assert (staying[1:] <= staying[:-1]).all()
    run, joined = crowd({"market.arrival_prob": 1, "dropout.join_share": 0.4}, 11, 2000)
    assert close(joined.mean(axis=1), np.linspace(0.6, 1, 11), 2000).all()
    assert (run.table("events")["kind"] == "join").sum() == (~joined[0]).sum()
    assert not run.table("pairs")["reported"].to_numpy().reshape(6, -1)[:, ~joined[0]].any()


def test_leavers_go_at_the_set_rate_unpaid_and_are_replaced_after_the_notice(small):
    values = {"dropout": {"rate": 0, "mid_slot": 0.3, "notice_s": 100}, "time.slots_per_epoch": 30}
    run = mcs_sim.run(small.with_values(values))
    present, events = run.table("presence").query("present"), run.table("events")
    assert close(present["left_at"].notna().mean(), 0.3, len(present))
    assert (present["left_at"] % 900).mean() == pytest.approx((90 + 900) / 2, abs=40)
    keys = ["epoch", "slot", "worker"]
    left = events.query("kind == 'leave' and task.notna()")
    assert left[keys].merge(run.table("deliveries")).empty
    noticed = left.merge(events.query("kind == 'notice'"), on=keys, how="left")
    assert (noticed["time_y"].isna() == (noticed["time_x"] % 900 > 800)).all()
    assert (noticed["time_y"] - noticed["time_x"]).dropna().between(99.999, 100.1).all()
    assert (events.query("kind == 'recruit'")["time"] % 900 > 190).any()
    never = mcs_sim.run(small.with_values(values).with_values({"dropout.notice_s": 900}))
    assert run.summary["completion"] > never.summary["completion"] + 0.05


def test_only_unwilling_workers_refuse_and_at_the_set_rate(small):
    run = mcs_sim.run(small.with_values({"dropout.refusal": 0.6, "time.slots_per_epoch": 60}))
    asked = run.table("messages").query("kind == 'check-in' and direction == 'up' and delivered")
    keys = ["epoch", "slot", "task", "worker"]
    marked = asked[keys].merge(run.table("pairs")).merge(run.table("deliveries"), how="left")
    refused = marked["stage"].isna()
    assert not refused[marked["intent"]].any()
    assert close(refused[~marked["intent"]].mean(), 0.6, (~marked["intent"]).sum())


def test_lost_messages_are_retried_after_the_timeout_and_all_counted(small):
    lossy = {"loss": 0.3, "retries": 2, "timeout_ms": 40}
    values = {
        "messaging": lossy,
        "market.arrival_prob": 1,
        "dropout.rate": 0,
        "time.slots_per_epoch": 40,
    }
    run = mcs_sim.run(small.with_values(values))
    online = run.table("messages").query("stage == 'online'")
    down, up = (online[online["direction"] == way] for way in ("down", "up"))
    assert close(down["delivered"].mean(), 0.7, len(down))
    assert close(up["delivered"].mean(), 0.49, len(up))
    tries = down.query("kind == 'check-in'").groupby("attempt").size()
    assert tries.index.tolist() == [0, 1, 2]
    assert close(tries / tries[0], 0.51 ** np.arange(3), tries[0]).all()
    first_slot = down.query("kind == 'check-in' and epoch == 0 and slot == 0")
    assert first_slot["time"].unique() == pytest.approx([90, 90.04, 90.08])
    assert run.summary["ni"] * 80 == pytest.approx(len(down))


def test_a_surprise_breaks_the_promised_risk_and_a_known_rate_does_not():
    surprise = mcs_sim.run("dropout-surprise").risks
    known = mcs_sim.run(mcs_sim.load_scenario("dropout-surprise", {"dropout.known": True})).risks
    assert surprise["contract_failure"] > 3 * surprise["promised_risk"]
    assert close(known["contract_failure"], known["promised_risk"], 1800)


@pytest.mark.parametrize(
    "name", [n for n in bundled() if mcs_sim.load_scenario(n).market.source != "trace"]
)
def test_each_bundled_scenario_passes_the_check(name):
    scenario = mcs_sim.load_scenario(
        name, {"market": {"tasks": 8, "workers": 40}, "time.epochs": 2}
    )
    report = mcs_sim.check(mcs_sim.run(scenario))
    assert report.ok, report.rules.query("not passed").to_numpy()


def test_what_a_kind_needs_is_named(small, tables):
    with pytest.raises(InputError, match="needs recorded presence"):
        mcs_sim.run(small.with_values({"dropout.replay": True}))
    files = {
        "tasks": "task,budget,demand,redundancy\nt,1,1,0",
        "workers": "worker,arrival_prob\nw,1",
        "pairs": "task,worker,quality,payment,cost\nt,w,1,1,1",
    }
    with pytest.raises(InputError, match="need places"):
        mcs_sim.run(tables({"dropout.outages.chance": 0.1}, **files))
    assert (
        "never strikes"
        in mcs_sim.run(small.with_values({"dropout.shocks": [{"slots": 8}]})).notes[0]
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"dropout.shocks.0.share": 2},
            r"dropout.shocks.0.share should be less than or equal to 1",
        ),
        ({"dropout.shocks.0.shar": 1}, "Did you mean 'share'"),
        ({"dropout.shocks.0.region": "up"}, "dropout.shocks.0.region should be 'all', 'north'"),
        ({"dropout.shocks.0.slots": [5, 2]}, r"slots should be \[first, last\]"),
        ({"dropout.shocks.1.share": 1}, "shocks is a list of 1"),
        ({"dropout.shocks": [{"share": 1}]}, "dropout.shocks.0.slots is missing"),
        ({"messaging.timeout_ms": 5}, "raise timeout_ms to at least 15"),
    ],
)
def test_a_bad_dropout_setting_is_named(values, message):
    with pytest.raises(InputError, match=message):
        mcs_sim.load_scenario("dropout-shock", values)
