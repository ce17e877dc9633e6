"""Tasks that open and close, shifts and movement, against theory and against `check`."""

import shutil
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import mcs_sim
from mcs_sim import InputError
from mcs_sim.policies.registry import BUILT_IN, NAMES
from mcs_sim.sources.population import build_population
from mcs_sim.studies.hindsight import hindsight_bound

LIVELY = {
    "market.arrivals": {"rate": 1.5, "lifetime_slots": [1, 5]},
    "market.mobility": "waypoint",
    "market.cost_per_km": [2, 14],
    "market.reach_km": 1.8,
}
TASKS = pd.DataFrame(
    {
        "task": ["always", "early", "late", "once", "hopeless"],
        "opens": [None, 0, 5, 2, 1],
        "closes": [None, 1, None, 6, 3],
        "once": [0, 0, 0, 1, 1],
        "demand": [20, 20, 20, 20, 1e6],
        "x": [0, 1, 0, 1, 0.5],
    }
).assign(y=0.0, budget=110, redundancy=0.1)
WORKERS = pd.DataFrame({"worker": range(24), "x": np.linspace(0, 1, 24), "y": 0.1}).assign(
    arrival_prob=1, starts=[3] + [None] * 23, ends=[None, 2] + [None] * 22
)


def listed(tasks=TASKS, workers=WORKERS, **values):
    market = {"source": "tables", "tables": {"tasks": tasks, "workers": workers}}
    time = {"epochs": 2, "slots_per_epoch": 4}
    return mcs_sim.load_scenario("paper", {"market": market, "time": time, **values})


def numbered(rows):
    return rows.assign(number=4 * rows["epoch"] + rows["slot"])


def test_lifetimes_shifts_and_deadlines_follow_the_tables():
    run = mcs_sim.run(listed(), policy="greedy")
    served = numbered(run.table("deliveries")).groupby("task")["number"].unique().map(list)
    assert served.to_dict() == {
        "always": list(range(8)),
        "early": [0, 1],
        "late": [5, 6, 7],
        "once": [2],
        "hopeless": [1, 2, 3],
    }
    assert list(run.table("slots")["completion"]) == [1, 2 / 3, 2 / 3, 1 / 2, 1, 1, 1, 1]
    assert (run.summary["on_time"], run.summary["wait_slots"]) == (0.5, 0)
    came = numbered(run.table("presence").query("present")).groupby("worker")["number"]
    assert (came.min()["0"], came.max()["1"]) == (3, 2)
    assert mcs_sim.check(run).ok


def test_a_once_task_waits_until_somebody_comes():
    run = mcs_sim.run(listed(**{"dropout.shocks": [{"slots": [2, 4]}]}))
    assert (run.summary["on_time"], run.summary["wait_slots"]) == (0.5, 3)


def test_who_comes_does_not_depend_on_which_tasks_a_policy_has_done(small):
    values = {"market.arrivals": {"rate": 2, "once": True}, "dropout.outages.chance": 0.8}
    busy, idle = (
        mcs_sim.run(small.with_values(values), policy=name) for name in ("greedy", "noon")
    )
    assert busy.summary["on_time"] > idle.summary["on_time"]
    assert_frame_equal(busy.table("presence"), idle.table("presence"))


def test_a_new_task_is_reported_on_when_it_opens_and_that_spends_epsilon():
    run = mcs_sim.run(listed())
    reports = numbered(run.table("messages", kind="report", direction="up", worker="5"))
    assert list(reports["number"]) == [0, 1, 2, 4, 5]
    spent = mcs_sim.privacy_spent(run).set_index("worker")
    # "always" in both epochs, and each other task once. Worker 0 misses all before slot 3.
    assert list((spent["vector"] / spent["epsilon"])[["5", "0"]]) == pytest.approx([6, 2])
    assert set(run.table("deliveries", task="late")["stage"]) == {"recruit"}


def test_a_closing_task_frees_its_contracted_workers():
    tasks = TASKS[1:3].assign(opens=[0, 2], budget=1000)
    run = mcs_sim.run(listed(tasks, WORKERS[2:5], **{"privacy.mode": "none", "intent.prior": 1}))
    signed = set(run.table("contracts", task="early")["worker"])
    assert signed and signed <= set(run.table("deliveries", task="late", epoch=0, slot=2)["worker"])


@pytest.mark.parametrize(
    ("table", "first", "last"), [("tasks", "opens", "closes"), ("workers", "starts", "ends")]
)
def test_a_lifetime_that_ends_before_it_starts_is_refused_by_row(table, first, last):
    rows = {"tasks": TASKS, "workers": WORKERS}[table].copy()
    rows.loc[2, [first, last]] = 5, 4
    with pytest.raises(InputError, match=f"row 3, column '{last}'.*before this row's '{first}'"):
        mcs_sim.run(listed(**{table: rows}))


@pytest.mark.parametrize("policy", [*NAMES, "own"])
def test_changing_a_task_that_has_not_opened_changes_no_earlier_decision(policy):
    policy = type("Own", (BUILT_IN["iparts-plus"],), {}) if policy == "own" else policy
    other = TASKS.assign(intent_prior=0.5)
    other.loc[2, ["x", "budget", "demand", "closes", "intent_prior"]] = 40, 999, 1, 5, 0.99
    values = {"market.variance_per_km": "auto", "market.mobility": "waypoint", "dropout.rate": 0.3}
    values |= {"dropout": {"outages.chance": 0.4, "shocks": [{"slots": [3, 3], "region": "east"}]}}
    runs = [mcs_sim.run(listed(tasks, **values), policy=policy) for tasks in (TASKS, other)]
    for name in ("messages", "events", "deliveries"):
        first, second = (numbered(run.table(name)) for run in runs)
        assert_frame_equal(first[first["number"] < 5], second[second["number"] < 5])
    assert runs[0].table("events")["kind"].tolist() != runs[1].table("events")["kind"].tolist()


def test_the_number_of_open_tasks_is_poisson_with_mean_rate_times_lifetime():
    market = {"tasks": 0, "workers": 1, "arrivals": {"rate": 1.5, "lifetime_slots": [2, 6]}}
    scenario = mcs_sim.load_scenario(
        "paper", {"market": market, "time": {"epochs": 1, "slots_per_epoch": 30_000}}
    )
    tasks = build_population(scenario).built.tasks
    apart = np.arange(6, 30_000, 6)  # no task is open at two of these, so they are independent
    counts = tasks.opens.searchsorted(apart, "right") - np.sort(tasks.closes).searchsorted(apart)
    expected = np.diff([0, *stats.poisson.cdf(np.arange(1, 13), 1.5 * 4), 1]) * len(apart)
    assert stats.chisquare(np.bincount(counts.clip(1, 13))[1:], expected).pvalue > 0.01
    sim = mcs_sim.Simulation(scenario.with_values({"time.slots_per_epoch": 60}), policy="greedy")
    assert [len(sim.step(6 + (n == 0))) and len(sim.tasks) for n in range(9)] == list(counts[:9])


def walked(slots, **waypoint):
    market = {
        "tasks": 1,
        "workers": 20_000,
        "side_km": 1,
        "mobility": "waypoint",
        "waypoint": waypoint,
    }
    scenario = mcs_sim.load_scenario("paper", {"market": market, "time.slot_s": 60})
    return list(islice(build_population(scenario).built.journeys(), slots))


MEAN_LEG = (2 + 2**0.5 + 5 * np.log(1 + 2**0.5)) / 15  # between two uniform points of a unit square


def test_the_walk_has_its_known_mean_leg_and_density_from_the_first_slot():
    places = walked(41, speed_kmh=6, pause_s=0)
    # A worker turns once a leg, and a slot of 0.1 km nearly always holds at most one turn.
    turns = np.mean([a.end_x != b.end_x for a, b in pairwise(places)])
    assert 0.1 / turns == pytest.approx(MEAN_LEG, rel=0.02)
    # The stationary density by a second method: a uniform point of a leg, weighted by its length.
    start, end, along = np.random.default_rng(0).random((3, 400_000, 2))
    points = start + along[:, :1] * (end - start)
    grid = {"bins": 4, "range": [[0, 1], [0, 1]], "density": True}
    expected = np.histogram2d(*points.T, weights=np.hypot(*(end - start).T), **grid)[0]
    for now in (places[0], places[-1]):
        assert np.histogram2d(now.x, now.y, **grid)[0] == pytest.approx(expected, abs=0.11)
        assert now.trip_km.mean() == pytest.approx(
            1 / 3 / (2 * MEAN_LEG), rel=0.02
        )  # E[L²] / 2E[L]


def test_the_share_of_workers_at_rest_is_the_pauses_share_of_time():
    moving_s = MEAN_LEG * 3600 * np.log(9 / 3) / (9 - 3)
    for now in walked(31, speed_kmh=[3, 9], pause_s=[0, 400])[::30]:
        assert (now.trip_km < 1e-12).mean() == pytest.approx(200 / (200 + moving_s), abs=0.012)


@pytest.mark.parametrize("policy", NAMES)
def test_every_policy_passes_the_check_and_stays_under_the_bound(small, policy):
    scenario = small.with_values(
        LIVELY | {"market.arrivals.once": NAMES.index(policy) % 2 == 1, "dropout.mid_slot": 0.1}
    )
    run = mcs_sim.run(scenario, policy=policy)
    report = mcs_sim.check(run)
    assert report.ok, report.rules["detail"].tolist()
    assert 0 < run.summary["sw"] <= hindsight_bound(run.scenario)["sw_bound"]


@pytest.mark.parametrize(
    "policy", ["iparts", "iparts-plus", "greedy", "myopic", "osm", "gdrl", "dpcmab"]
)
def test_a_users_policy_decides_as_the_built_in_one_that_it_copies(small, policy):
    scenario, seen = small.with_values(LIVELY), []

    class Own(BUILT_IN[policy]):
        def recruit(self, slot):
            market = slot.market
            seen.append((4 * slot.epoch + slot.slot, market.tasks, len(market.pairs), market.open))
            return super().recruit(slot)

    own, ours = (mcs_sim.run(scenario, policy=each) for each in (Own, policy))
    for name in ("plans", "deliveries", "messages", "events"):
        assert_frame_equal(own.table(name), ours.table(name))
    tasks = own.table("tasks")
    for number, shown, pairs, is_open in seen:
        assert list(shown.id) == list(tasks["task"].where(tasks["opens"] <= number, ""))
        assert list(np.flatnonzero(shown.budget)) == list(is_open) and pairs == 45 * len(tasks)


def test_a_contract_keeps_its_payment_and_a_worker_whose_cost_has_passed_it_declines(small):
    run = mcs_sim.run(small.with_values({"market.mobility": "waypoint", "market.cost_per_km": 12}))
    keys = ["epoch", "task", "worker"]
    served = run.table("deliveries", stage="contract").groupby(keys)
    assert served["payment"].nunique().max() == 1 < served["quality"].nunique().max()
    declined = run.table("events", kind="too-far").merge(run.table("pairs"), on=keys)
    assert (
        len(declined.merge(run.table("contracts")))
        and (declined["value"] > declined["payment"]).all()
    )
    places = run.table("places")
    assert 0.5 < (places["x"] != places["known_x"]).mean() < 1


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    scenario = listed(**{"market.mobility": "waypoint"})
    return mcs_sim.run(
        scenario, policy="greedy", out=tmp_path_factory.mktemp("moving") / "run"
    ).path


@pytest.mark.parametrize(
    ("table", "change", "detail"),
    [
        ("tasks", lambda rows: rows.assign(closes=0), "delivery is to a task that was not open"),
        ("tasks", lambda rows: rows.assign(once=True), "delivery is to a task that was not open"),
        ("workers", lambda rows: rows.assign(ends=3), "A worker delivered off shift"),
        ("places", lambda rows: rows.assign(end_x=rows["end_x"] + 0.1), "another place's quality"),
        (
            "deliveries",
            lambda rows: rows.assign(quality=rows["quality"] * 1.01),
            "another place's quality",
        ),
        ("places", lambda rows: rows.assign(known_x=rows["x"]), "a place that no message gave"),
        ("terms", lambda rows: rows.assign(budget=500.0), "A budget is not the scenario's"),
    ],
)
def test_a_changed_table_fails_the_check(saved, tmp_path, table, change, detail):
    folder = shutil.copytree(saved, tmp_path / "run")
    change(pd.read_parquet(folder / f"{table}.parquet")).to_parquet(folder / f"{table}.parquet")
    assert detail in " ".join(mcs_sim.check(folder).rules["detail"])


def test_slots_without_a_task_count_for_no_completion(tmp_path):
    run = mcs_sim.run(
        listed(TASKS[2:3], **{"privacy.mode": "fresh", "market.mobility": "waypoint"})
    )
    assert run.table("slots")["completion"].isna().tolist() == [True] * 5 + [False] * 3
    assert run.summary["completion"] == 1 and mcs_sim.check(run).ok
    assert mcs_sim.replay(run).to_html(tmp_path / "page.html") == []
