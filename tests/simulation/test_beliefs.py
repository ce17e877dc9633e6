"""Hidden qualities and costs, blurred places, and the policies that learn."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import mcs_sim
from mcs_sim import InputError, PolicyError
from mcs_sim.policies.registry import BUILT_IN
from mcs_sim.studies.hindsight import hindsight_bound

KEYS = ["epoch", "task", "worker"]
HIDDEN = {
    "market": {"hidden": ["quality", "cost"], "capability": [5, 100], "cost_per_km": [0, 16]},
    "market.observation_noise": 0.2,
}


def checked(scenario, policy="greedy"):
    run = mcs_sim.run(scenario, policy=policy)
    report = mcs_sim.check(run)
    assert report.ok, report.rules["detail"].tolist()
    return run


def test_the_platform_believes_a_pool_of_average_workers_and_the_truth_stays(small):
    hidden = small.with_values(HIDDEN)
    pairs = checked(hidden).table("pairs")
    average, known = (
        mcs_sim.run(hidden.with_values({"market.hidden": [], **traits}), policy="greedy")
        for traits in ({"market.capability": 52.5, "market.cost_per_km": 8}, {})
    )
    for name in ("quality", "cost"):
        assert np.allclose(pairs[f"believed_{name}"], average.table("pairs")[name])
        assert pairs[name].equals(known.table("pairs")[name])


@pytest.mark.parametrize("kind", ["listed", "modelled"])
def test_a_listed_or_modelled_pair_is_believed_to_have_its_tasks_mean(small, kind):
    scenario = small.with_values({"market.pair_model": lambda pairs: {"quality": 9 + pairs.worker}})
    if kind == "listed":
        drawn = mcs_sim.run(scenario, policy="greedy")
        tables = {
            "tasks": drawn.table("tasks")[["task", "budget", "demand", "redundancy"]],
            "workers": drawn.table("workers")[["worker", "arrival_prob"]],
            "pairs": drawn.table("pairs", epoch=0)[[*KEYS[1:], "quality", "payment", "cost"]],
        }
        scenario = small.with_values({"market": {"source": "tables", "tables": tables}})
    scenario = scenario.with_values({"market.hidden": "quality", "time.epochs": 4})
    blind, learning = checked(scenario), checked(scenario, "ucb")
    assert np.allclose(blind.table("pairs")["believed_quality"], 9 + 22)
    assert blind.table("pairs")["believed_cost"].equals(blind.table("pairs")["cost"])
    late = learning.table("deliveries", epoch=3)
    assert (late["believed_quality"] / late["quality"]).median() == pytest.approx(1, abs=0.06)


def test_a_worker_declines_exactly_when_its_true_cost_is_over_the_payment(small):
    run = checked(small.with_values(HIDDEN), "iparts")
    replies = run.table("messages", direction="up", delivered=True, kind=["check-in", "offer"])
    asked = replies.merge(run.table("pairs"), on=KEYS)
    dear, keys = asked[asked["cost"] > asked["payment"]], ["slot", *KEYS]
    for kind in ("underpaid", "refuse"):
        declined = run.table("events", kind=kind)
        assert sorted(declined[keys].to_numpy().tolist()) == sorted(dear[keys].to_numpy().tolist())
    assert len(dear) and any("take the believed qualities" in note for note in run.notes)


def test_a_poll_does_not_give_away_a_hidden_cost(small):
    moving = small.with_values(HIDDEN | {"market.mobility": "waypoint"})
    run = checked(moving)  # greedy offers only to those who answered its poll
    assert len(run.table("events", kind="underpaid")) and run.table("events", kind="too-far").empty


def test_observations_have_the_stated_noise_and_reach_the_policy_with_the_feedback():
    seen = []

    class Keeper(BUILT_IN["greedy"]):
        def recruit(self, slot):
            assert len(slot.observed) == len(slot.feedback)
            seen.extend(slot.observed)
            return super().recruit(slot)

    values = {"market.observation_noise": 0.4, "market.arrivals.rate": 3, "time.epochs": 1}
    rows = mcs_sim.run(mcs_sim.load_scenario("paper", values), policy=Keeper).table("deliveries")
    share = rows["observed"] / rows["quality"]
    assert (share.mean(), share.std()) == pytest.approx((1, 0.4), abs=0.025) and share.min() > 0
    assert sorted(seen) == sorted(rows.query("slot < 9")["observed"])


@pytest.mark.parametrize("arrivals", [0, 1])
def test_a_policy_that_estimates_the_truth_decides_as_one_that_knows_it(small, arrivals):
    known = small.with_values({"market.capability": [5, 100], "market.arrivals.rate": arrivals})
    reference = mcs_sim.run(known)
    rows = reference.table("pairs").drop_duplicates(KEYS[1:])
    truth = np.zeros(len(reference.table("tasks")) * 45)
    truth[rows["task"].str[1:].astype(int) * 45 + rows["worker"].str[1:].astype(int)] = rows.quality

    class Oracle(mcs_sim.IParts):
        def plan(self, market):
            return super().plan(market.with_quality(truth))

        def recruit(self, slot):
            return super().recruit(slot.with_quality(truth))

    run = checked(known.with_values({"market.hidden": ["quality"]}), Oracle)
    for name in ("plans", "contracts", "deliveries"):
        assert_frame_equal(run.table(name), reference.table(name))


@pytest.mark.parametrize("estimate", [[1, 2], -1, np.nan, "high"])
def test_a_bad_estimate_names_the_policy_and_the_slot(small, estimate):
    class Guesser(mcs_sim.IParts):
        def plan(self, market):
            return super().plan(market.with_quality(estimate))

    with pytest.raises(PolicyError, match="'Guesser' broke a rule in epoch 0, slot 0: bad estim"):
        mcs_sim.run(small, policy=Guesser)


@pytest.mark.parametrize(("learner", "knower"), [("ucb", "greedy"), ("iparts-flex",) * 2])
def test_a_learner_comes_close_to_knowing_and_far_from_not_learning(learner, knower):
    values = {"market": {"tasks": 10, "workers": 100, "capability": [5, 100]}, "time.epochs": 4}
    known = mcs_sim.load_scenario("paper", values)
    hidden = known.with_values({"market.hidden": ["quality"], "market.observation_noise": 0.2})
    blind = hidden.with_values({"policies.iparts-flex.learn": False})
    learnt, best, unlearnt = (
        mcs_sim.run(scenario, policy=policy).table("slots").query("epoch > 1")["sw"].mean()
        for scenario, policy in ((hidden, learner), (known, knower), (blind, knower))
    )
    assert unlearnt < 0.94 * best < 0.98 * best < learnt


def test_with_nothing_hidden_ucb_is_greedy(small):
    ucb, greedy = (mcs_sim.run(small, policy=name) for name in ("ucb", "greedy"))
    assert_frame_equal(ucb.table("deliveries"), greedy.table("deliveries"))


@pytest.mark.parametrize("policy", ["ucb", "iparts-flex"])
def test_a_users_copy_of_a_learner_learns_the_same_in_a_changing_market(small, policy):
    lively = HIDDEN | {"market.mobility": "waypoint", "market.arrivals.rate": 1}
    lively |= {"market.reference_variance": [0.5, 2], "market.arrivals.lifetime_slots": [1, 4]}
    own = type("Own", (BUILT_IN[policy],), {})
    ours, theirs = (checked(small.with_values(lively), each) for each in (policy, own))
    assert_frame_equal(ours.table("deliveries"), theirs.table("deliveries"))


def test_the_bound_in_hindsight_rests_on_the_truth(small):
    hidden = small.with_values(HIDDEN | {"time.epochs": 1, "privacy.place_epsilon": 2})
    known = hidden.with_values({"market.hidden": [], "privacy.place_epsilon": None})
    assert hindsight_bound(hidden) == hindsight_bound(known)


def test_told_places_have_planar_laplace_noise_that_no_reply_can_average_away():
    values = {"market": {"tasks": 1, "workers": 4000}, "privacy.place_epsilon": 5}
    values["time"] = {"epochs": 2, "slots_per_epoch": 1}
    run = mcs_sim.run(mcs_sim.load_scenario("paper", values), policy="greedy")
    first, second = (run.table("places", epoch=epoch) for epoch in (0, 1))
    east, north = first["known_x"] - first["x"], first["known_y"] - first["y"]
    assert np.hypot(east, north).mean() == pytest.approx(2 / 5, rel=0.03)
    assert stats.kstest(np.hypot(east, north), stats.gamma(2, scale=1 / 5).cdf).pvalue > 0.01
    assert stats.kstest(np.arctan2(north, east), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    assert first["known_x"].equals(second["known_x"])
    assert set(mcs_sim.privacy_spent(run)["place"]) == {2 * 5}  # both ends of one trip


def test_each_new_place_that_is_told_spends_epsilon_again(small):
    values = {"market.mobility": "waypoint", "privacy.place_epsilon": 2, "dropout.rate": 1}
    values["market.waypoint"] = {"speed_kmh": 0.001, "pause_s": 0}  # one leg lasts the whole run
    spent = mcs_sim.privacy_spent(checked(small.with_values(values)))
    assert set(spent["place"]) == {2 * 3}  # the leg's end, and its place at each of two reports


def test_a_blur_leaves_the_true_market_alone_and_a_worker_who_is_too_far_declines(small):
    near = small.with_values({"market.reach_km": 1, "market.variance_per_km": "auto"})
    run = checked(near.with_values({"privacy.place_epsilon": 3}), "iparts")
    columns = [*KEYS, "quality", "payment", "cost", "intent", "reported"]
    true = mcs_sim.run(near).table("pairs")[columns]
    assert len(true.merge(run.table("pairs")[columns])) == len(true)
    far = run.table("events", kind="too-far")[KEYS]
    assert len(far) and far.merge(true).empty
    assert len(run.table("deliveries")[KEYS].merge(true)) == len(run.table("deliveries"))


def test_listed_pairs_cannot_be_blurred(tables):
    files = {
        "tasks": "task,budget,demand,redundancy\nA,9,1,0\n",
        "workers": "worker,arrival_prob\na,1\n",
        "pairs": "task,worker,quality,payment,cost\nA,a,3,2,1\n",
    }
    with pytest.raises(InputError, match=r"place_epsilon needs qualities and costs that follow"):
        mcs_sim.run(tables({"privacy.place_epsilon": 1}, **files))


@pytest.fixture(scope="module", params=["none", "waypoint"])
def saved(request, small, tmp_path_factory):
    blurred = {"market.mobility": "waypoint", "privacy.place_epsilon": 3}
    scenario = small.with_values(HIDDEN | (blurred if request.param == "waypoint" else {}))
    return mcs_sim.run(scenario, policy="iparts", out=tmp_path_factory.mktemp("hid") / "run").path


@pytest.mark.parametrize(
    ("table", "column", "truth", "detail"),
    [
        ("pairs", "believed_quality", "quality", "A believed quality is not what was told"),
        ("pairs", "believed_cost", "cost", "A believed cost is not what was told"),
        ("deliveries", "quality", "believed_quality", "A delivery has"),
    ],
)
def test_the_check_tells_belief_from_truth(saved, tmp_path, table, column, truth, detail):
    file = shutil.copytree(saved, tmp_path / "run") / f"{table}.parquet"
    rows = pd.read_parquet(file)
    rows.assign(**{column: rows[truth]}).to_parquet(file)
    assert detail in " ".join(mcs_sim.check(file.parent).rules["detail"])
