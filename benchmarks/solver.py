"""The best response against enumeration, and planning against its own smaller self."""

from functools import cache, partial
from itertools import combinations, product

import numpy as np

from benchmarks.measure import report, seconds, view
from mcs_sim.model.market import Ints
from mcs_sim.policies.iparts import IParts
from mcs_sim.policies.iparts_plus import IPartsPlus
from mcs_sim.policies.protocol import MarketView
from mcs_sim.solvers.best_response import Candidates, Responder


@cache
def _subsets(count: int, size: int) -> Ints:
    return np.array(list(combinations(range(count), size)))


def enumerate_best(market: MarketView, task: int, candidates: Ints) -> float:
    """Every affordable subset under every pattern of arrivals, a team size at a time."""
    pairs, tasks, best = market.pairs, market.tasks, -np.inf
    for size in range(1, int(tasks.budget[task] // pairs.payment[candidates].min()) + 1):
        teams = candidates[_subsets(len(candidates), size)]
        teams = teams[pairs.payment[teams].sum(axis=1) <= tasks.budget[task]]
        arrives = market.workers.arrival_prob[pairs.worker[teams]]
        patterns = np.array(list(product([0.0, 1.0], repeat=size)))
        chance = np.exp(np.log(arrives) @ patterns.T + np.log1p(-arrives) @ (1 - patterns.T))
        quality = (
            pairs.quality[teams]
            @ patterns.T
            / (1 + (patterns.sum(axis=1) - 1) * tasks.redundancy[task])
        )
        value = market.quality_value * (chance * quality).sum(axis=1) - (
            arrives * pairs.cost[teams]
        ).sum(axis=1)
        safe = (chance * (quality < tasks.demand[task])).sum(axis=1) <= market.risk_limit
        best = max(best, value[safe].max(initial=-np.inf))
    return best


def best_response() -> None:
    """For each of 31 tasks with 40 candidates: a call of its own, and its share of a batch."""
    market, size = view(), 60
    responder, times = Responder(market, market.risk_limit, market.effort), []
    for task, candidates in list(market.pairs.by_task(market.contractable).items())[:31]:
        slow, alone = (
            partial(find, task, candidates[:40])
            for find in (partial(enumerate_best, market), responder.best)
        )
        offered = Candidates.of(market, candidates[:40])
        batch = partial(responder.best_of_each, np.full(size, task), offered, [-np.inf] * size)
        best = slow()
        assert all(
            np.isclose(best, team.value if team else -np.inf) for team in (alone(), *batch())
        )
        times.append((seconds(slow, 2), seconds(alone, 50), seconds(batch, 10) / size))
    slow_s, *fast = np.transpose(times)
    for what, fast_s in zip(("alone", "in a batch"), fast, strict=True):
        detail = f"Medians: {1e3 * np.median(slow_s):.0f} ms, {1e6 * np.median(fast_s):.1f} µs."
        ratio = np.median(slow_s / fast_s)
        report(f"Best response {what}, times faster", ratio, detail, at_least=10_000)


def plans() -> None:
    usual = [view(seed) for seed in range(1, 11)]
    dense = [view(seed, tasks=300, workers=1500) for seed in range(1, 4)]
    base = np.mean([seconds(partial(IParts().plan, market)) for market in usual])
    for what, policy, markets, most in (
        ("Dense plan, 300 × 1,500", IParts(), dense, 40),
        ("iparts-plus plan", IPartsPlus(), usual, 30),
    ):
        taken = np.mean([seconds(partial(policy.plan, market), 2) for market in markets])
        report(
            f"{what}, times ASPIRE-Off at 60 × 300",
            taken / base,
            f"{taken:.3f} s, {base:.3f} s.",
            at_most=most,
        )


if __name__ == "__main__":
    best_response()
    plans()
