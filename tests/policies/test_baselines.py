from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

import mcs_sim
from mcs_sim import Offer, Poll
from mcs_sim.learning.slots import first_slot
from mcs_sim.model.quality import task_quality, welfare
from mcs_sim.policies.dpcmab import PrivateBandit, PrivateMeans
from mcs_sim.policies.frugal import GreedyWaves, RandomPairs
from mcs_sim.policies.greedy import Greedy
from mcs_sim.policies.myopic import Myopic
from mcs_sim.policies.osm import StableMatching
from mcs_sim.policies.registry import make_policy
from tests.oracles import affordable_teams, open_to, quality_of


def decide(policy, slot, present):
    """Answer a policy's requests by hand. Returns what it hired and what it polled."""
    requests, hired, polled, answer = policy.recruit(slot), [], [], None
    while True:
        try:
            request = requests.send(answer)
        except StopIteration:
            return hired, polled
        answer = np.array([pair for pair in request.pairs if pair in present], dtype=int)
        hired += answer.tolist() if isinstance(request, Offer) else []
        polled += list(request.pairs) if isinstance(request, Poll) else []


def started(slot, present, count):
    """The slot with some pairs already at work, as after a departure."""
    pairs = slot.market.pairs
    serving = np.array(
        [
            present[(pairs.task[present] == n) & (pairs.worker[present] % 8 == n)][:1]
            for n in range(count)
        ],
        object,
    )
    serving = np.concatenate([present[:0], *serving]).astype(int)
    free = ~np.isin(pairs.worker[slot.candidates], pairs.worker[serving])
    return replace(slot, serving=serving, candidates=slot.candidates[free]), np.intersect1d(
        present, slot.candidates[free]
    )


@pytest.mark.parametrize("until", ["welfare", "demand"])
@pytest.mark.parametrize("seed", range(6))
def test_greedy_takes_the_best_gain_per_payment_until_none_gains(small, seed, until):
    slot, present = started(*first_slot(small, seed), count=seed)
    market, pairs, taken = slot.market, slot.market.pairs, list(slot.serving)
    while True:
        met = task_quality(market, np.array(taken, int)) >= market.tasks.demand
        options = [
            (
                (welfare(market, np.array([*taken, k])) - welfare(market, np.array(taken, int)))
                / pairs.payment[k],
                k,
            )
            for k in present
            if pairs.worker[k] not in pairs.worker[taken]
            and not (until == "demand" and met[pairs.task[k]])
            and sum(pairs.payment[n] for n in (*taken, k) if pairs.task[n] == pairs.task[k])
            <= market.tasks.budget[pairs.task[k]]
        ]
        if not options or max(options)[0] <= 0:
            break
        taken.append(max(options)[1])
    assert decide(Greedy(until=until), slot, present)[0] == taken[len(slot.serving) :]


@pytest.mark.parametrize("seed", range(6))
def test_myopic_leaves_no_task_a_better_team(small, seed):
    slot, present = started(
        *first_slot(small.with_values({"market.workers": 24}), seed), count=seed
    )
    market, pairs = slot.market, slot.market.pairs
    hired = np.array(decide(Myopic(), slot, present)[0])
    teams = pairs.by_task(hired)
    met = task_quality(market, np.concatenate([slot.serving, hired])) >= market.tasks.demand
    for task in range(len(market.tasks)):
        base = [k for k in slot.serving if pairs.task[k] == task]

        def scored(team, task=task, base=base):
            quality = quality_of(
                [pairs.quality[k] for k in (*base, *team)], market.tasks.redundancy[task]
            )
            return 7 * quality - sum(pairs.cost[k] for k in team), quality >= market.tasks.demand[
                task
            ]

        for team in affordable_teams(
            market, task, [k for k in open_to(market, teams, task) if k in present]
        ):
            value, meets = scored(team)
            if (
                sum(pairs.payment[k] for k in (*base, *team)) <= market.tasks.budget[task]
                and meets >= met[task]
            ):
                assert value <= scored(teams.get(task, ()))[0] + 1e-8


def test_myopic_and_gdrl_reach_97_percent_of_greedy():
    scenario = mcs_sim.load_scenario("paper", {"time": {"epochs": 1, "slots_per_epoch": 2}})
    sw = (
        mcs_sim.compare(scenario, "greedy,myopic,gdrl", seeds=3, jobs=1)
        .runs.groupby("policy")["sw"]
        .mean()
    )
    assert (sw / sw["greedy"] >= 0.97).all()


@pytest.mark.parametrize(
    "policy", ["greedy", "myopic", "osm", "gdrl", "greedy-offers", "greedy-waves", "random"]
)
def test_until_demand_no_team_had_met_its_demand_before_its_last_hire(small, policy):
    scenario = small.with_values({"market": {"workers": 80, "budget": 250, "demand": [30, 45]}})
    whole = mcs_sim.run(scenario, policy=policy)
    run = mcs_sim.run(scenario.with_values({f"policies.{policy}.until": "demand"}), policy=policy)
    tasks = run.table("tasks").set_index("task")
    for (*_, task), team in run.table("deliveries").groupby(["epoch", "slot", "task"])["quality"]:
        redundancy, demand = tasks.loc[task, ["redundancy", "demand"]]
        assert min(quality_of(team.drop(n).tolist(), redundancy) for n in team.index) < demand
    assert run.summary["paid"] < 0.9 * whole.summary["paid"]
    assert policy == "random" or run.summary["completion"] >= whole.summary["completion"] - 0.05


@pytest.mark.parametrize("policy", ["greedy", "myopic", "osm", "gdrl"])
def test_until_demand_a_task_that_is_served_well_enough_hires_nobody(small, policy):
    slot, present = started(*first_slot(small.with_values({"market.demand": 5}), 1), count=4)
    made = make_policy(small.with_values({f"policies.{policy}.until": "demand"}), policy)
    hiring = slot.market.pairs.task[decide(made, slot, present)[0]]
    assert 0 < slot.short.sum() < 8 and sorted(hiring) == np.flatnonzero(slot.short).tolist()


def test_until_demand_the_bandit_goes_by_its_estimates_and_not_its_hopes(small):
    slot, present = first_slot(small.with_values({"market.workers": 80}), 1)
    quality = np.full(len(slot.market.pairs), 15.0)  # two meet a demand, and one never does
    market = replace(slot.market, pairs=replace(slot.market.pairs, quality=quality))
    market = replace(market, tasks=replace(market.tasks, demand=np.full(8, 20.0)))
    bandit = PrivateBandit(epsilon=1e6, exploration=100, until="demand")
    hired, _ = decide(bandit, replace(slot, market=market, feedback=slot.candidates), present)
    assert market.size_by_task(np.array(hired)).tolist() == [2] * 8


@pytest.mark.parametrize("until", ["welfare", "demand"])
def test_one_offer_at_a_time_hires_whom_greedy_hires_with_no_poll(small, until):
    greedy, offers = (
        mcs_sim.run(small.with_values({f"policies.{name}.until": until}), policy=name)
        for name in ("greedy", "greedy-offers")
    )
    assert offers.table("deliveries").equals(greedy.table("deliveries"))
    assert set(offers.table("messages", stage="online")["kind"]) == {"offer"}
    assert offers.summary["rounds"] == offers.summary["ni"]


def test_waves_draft_as_if_all_came_and_then_fill_the_gaps(small):
    slot, present = first_slot(small, 1)
    hopeful = decide(Greedy(), slot, slot.candidates)[0]
    came = [pair for pair in hopeful if pair in present]
    hired, polled = decide(GreedyWaves(), slot, present)
    assert not polled and hired[: len(came)] == came and len(hired) > len(came) < len(hopeful)


@pytest.mark.parametrize("policy", ["greedy-offers", "greedy-waves", "random"])
def test_a_frugal_rival_tries_the_absent_once_a_slot_but_those_who_refuse_again(small, policy):
    rough = {"market.workers": 30, "dropout": {"mid_slot": 0.3, "refusal": 1}}
    run = mcs_sim.run(small.with_values(rough), policy=policy)
    keys = ["epoch", "slot", "worker"]
    offers = run.table("messages", kind="offer", direction="down").groupby(keys).size()
    present = run.table("presence").set_index(keys)["present"][offers.index]
    assert set(offers[~present]) == {1} and offers[present].max() > 1


def test_random_fills_every_seat_that_it_can_whatever_the_quality(small):
    slot, present = first_slot(small, 1)
    pairs, chosen = slot.market.pairs, []
    for _ in range(40):
        hired = decide(RandomPairs(), slot, present)[0]
        left = slot.market.tasks.budget - slot.market.total_by_task(np.array(hired), pairs.payment)
        idle = present[~np.isin(pairs.worker[present], pairs.worker[hired])]
        assert (pairs.payment[idle] > left[pairs.task[idle]]).all()
        chosen += hired
    assert len(set(chosen)) > 0.9 * len(present)
    assert pairs.quality[chosen].mean() == pytest.approx(pairs.quality[present].mean(), rel=0.04)


def blocking_pairs(market, present, hired, quota, *, by_swap):
    pairs, found = market.pairs, []
    to_task, to_worker = 7 * pairs.quality - pairs.payment, pairs.payment - pairs.cost
    for k in set(present) - set(hired):
        team = [n for n in hired if pairs.task[n] == pairs.task[k]]
        job = [n for n in hired if pairs.worker[n] == pairs.worker[k]]
        if to_task[k] <= 0 or (job and to_worker[job[0]] >= to_worker[k]):
            continue
        kept = [team] + [
            [n for n in team if n != out] for out in team if by_swap and to_task[out] < to_task[k]
        ]
        budget = market.tasks.budget[pairs.task[k]]
        found += [
            k for rest in kept if len(rest) < quota and pairs.payment[[*rest, k]].sum() <= budget
        ]
    return found


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("budget", "quota", "by_swap"), [(1000, 3, True), ([90, 160], 4, False)])
def test_osm_has_no_blocking_pair(small, seed, budget, quota, by_swap):
    slot, present = first_slot(small.with_values({"market.budget": budget}), seed)
    hired, proposals = decide(StableMatching(quota), slot, present)
    assert not blocking_pairs(slot.market, present, hired, quota, by_swap=by_swap)
    assert blocking_pairs(slot.market, present, hired[1:], quota, by_swap=by_swap)
    assert set(hired) < set(proposals) and len(proposals) == len(set(proposals))


def test_the_bandits_regret_falls_and_falls_more_slowly_with_stronger_privacy():
    values = {"market": {"tasks": 6, "workers": 40}, "time": {"epochs": 1, "slots_per_epoch": 80}}
    scenario = mcs_sim.load_scenario("paper", values)

    def sw(policy):
        return np.mean(
            [mcs_sim.run(scenario, policy=policy, seed=n).table("slots")["sw"] for n in range(4)], 0
        )

    informed = sw("greedy")
    weak, strong = (
        informed - sw(lambda e=epsilon: PrivateBandit(epsilon=e)) for epsilon in (10, 0.02)
    )
    assert weak[-20:].mean() < 0.7 * weak[:3].mean()
    assert weak[-20:].mean() < 0.7 * strong[-20:].mean()


def test_the_bandit_reads_no_quality_but_its_feedback(small):
    slot, present = first_slot(small, 1)
    slot = replace(slot, feedback=present[::5])
    decisions = []
    for hidden in (1.0, np.nan):
        quality = np.full(len(slot.market.pairs), hidden)
        quality[slot.feedback] = slot.market.pairs.quality[slot.feedback]
        market = replace(
            slot.market,
            pairs=replace(slot.market.pairs, quality=quality),
            rng=np.random.default_rng(0),
        )
        decisions.append(decide(PrivateBandit(), replace(slot, market=market), present)[0])
    assert decisions[0] and decisions[0] == decisions[1]


@pytest.mark.parametrize("arms", ["distance", "worker", "pair"])
def test_the_bandit_learns_from_every_delivery_while_tasks_come_and_go(small, arms, monkeypatch):
    heard, add = [], PrivateMeans.add
    monkeypatch.setattr(PrivateMeans, "add", lambda *given: (heard.append(given[1:]), add(*given)))
    values = {
        "market.arrivals": {"rate": 2, "lifetime_slots": [1, 3]},
        "policies.dpcmab.arms": arms,
    }
    run = mcs_sim.run(small.with_values(values), policy="dpcmab")
    told = run.table("deliveries").query("not (epoch == 1 and slot == 3)")
    pulled, rewards = map(np.concatenate, zip(*heard, strict=True))
    assert sorted(55 * rewards) == pytest.approx(sorted(told["quality"]))
    distinct = {"worker": ["worker"], "pair": ["task", "worker"]}.get(arms)
    assert len(set(pulled)) == len(told.groupby(distinct)) if distinct else pulled.max() < 9


def test_each_reward_is_clipped_and_enters_one_laplace_release():
    arms, epsilon = np.arange(4000), 0.5
    calm, moved = (PrivateMeans(len(arms), epsilon, np.random.default_rng(0)) for _ in range(2))
    for pull in range(16):
        before = calm.total.copy(), moved.total.copy()
        calm.add(arms, np.zeros(len(arms)))
        moved.add(arms, np.full(len(arms), 99.0 if pull == 5 else 0))
        noise, shifted = calm.total - before[0], moved.total - before[1]
        assert np.allclose(shifted - noise, pull == 7)
        if pull in (0, 1, 3, 7, 15):
            assert kstest(noise, "laplace", (0, 1 / epsilon)).pvalue > 0.001
        else:
            assert not noise.any()
