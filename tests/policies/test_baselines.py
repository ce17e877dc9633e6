from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

import mcs_sim
from mcs_sim import Offer, Poll
from mcs_sim.learning.slots import first_slot
from mcs_sim.model.quality import task_quality, welfare
from mcs_sim.policies.dpcmab import PrivateBandit, PrivateMeans
from mcs_sim.policies.greedy import Greedy
from mcs_sim.policies.myopic import Myopic
from mcs_sim.policies.osm import StableMatching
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


@pytest.mark.parametrize("seed", range(6))
def test_greedy_takes_the_best_gain_per_payment_until_none_gains(small, seed):
    slot, present = started(*first_slot(small, seed), count=seed)
    market, pairs, taken = slot.market, slot.market.pairs, list(slot.serving)
    while True:
        options = [
            (
                (welfare(market, np.array([*taken, k])) - welfare(market, np.array(taken, int)))
                / pairs.payment[k],
                k,
            )
            for k in present
            if pairs.worker[k] not in pairs.worker[taken]
            and sum(pairs.payment[n] for n in (*taken, k) if pairs.task[n] == pairs.task[k])
            <= market.tasks.budget[pairs.task[k]]
        ]
        if not options or max(options)[0] <= 0:
            break
        taken.append(max(options)[1])
    assert decide(Greedy(), slot, present)[0] == taken[len(slot.serving) :]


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
