"""Teams' quality, realised and expected, and the welfare that follows from it."""

import numpy as np

from mcs_sim.errors import InputError, LimitError
from mcs_sim.model.market import Floats, Ints, Market
from mcs_sim.model.teams import best_member, discounted

LARGEST_ENUMERATED_TEAM = 16


class TeamRuleError(InputError):
    """A search rests on the paper's team rule, and the market has another."""


def require_papers_rule(market: Market) -> None:
    if not market.has_papers_rule:
        raise TeamRuleError(
            "The search for teams behind iparts, its variants, myopic and --bound holds only for "
            'market.team_model = "paper" or "sum". Use a policy that follows any rule, such as '
            "greedy, greedy-waves or ucb."
        )


def task_quality(market: Market, serving: Ints) -> Floats:
    """Each task's quality when exactly the `serving` pairs deliver."""
    each = np.arange(len(market.tasks))
    return market.quality_of_teams(each, market.pairs.task[serving], serving)


def added_quality(market: Market, serving: Ints) -> Floats:
    """For each of the `serving` pairs, the quality that its task would lose without it."""
    task, quality = market.pairs.task[serving], market.pairs.quality
    size = market.size_by_task(serving)[task]
    if market.has_papers_rule:
        rest = market.total_by_task(serving, quality)[task] - quality[serving]
        without = discounted(rest, size - 1, market.tasks.redundancy[task])
    else:
        by_task, team = np.argsort(task, kind="stable"), np.repeat(np.arange(len(task)), size)
        ends = task[by_task].searchsorted(task, "right")
        member = by_task[np.repeat(ends - size.cumsum(), size) + np.arange(len(team))]
        stays = member != team
        without = market.quality_of_teams(task, team[stays], serving[member[stays]])
    added: Floats = task_quality(market, serving)[task] - without
    return added


def welfare(market: Market, serving: Ints) -> float:
    """Social welfare when exactly the `serving` pairs deliver. Payments cancel out."""
    value = market.quality_value * task_quality(market, serving).sum()
    return float(value - market.pairs.cost[serving].sum())


def expected_quality(quality: Floats, arrival_prob: Floats, redundancy: float) -> float:
    """E[Q] of one team. Q is linear in Σq once n is fixed, so n + 1 states do for 2^n."""
    chance = np.ones(1)  # P(n arrive)
    mass = np.zeros(1)  # E[Σq; n arrive]
    for q, p in zip(quality, arrival_prob, strict=True):
        mass = np.convolve(mass, [1 - p, p]) + np.convolve(chance, [0, p * q])
        chance = np.convolve(chance, [1 - p, p])
    return float(discounted(mass, np.arange(len(mass)), redundancy).sum())


def outcomes(market: Market, task: int, team: Ints) -> tuple[Floats, Floats]:
    """Under any rule, the qualities that a team can come to have, and the chance of each."""
    if market.team_rule is best_member:
        team = team[np.argsort(-market.pairs.quality[team])]
        comes = np.append(market.workers.arrival_prob[market.pairs.worker[team]], 1)
        is_first = comes * np.cumprod(np.append(1, 1 - comes[:-1]))
        return np.append(market.pairs.quality[team], 0), is_first
    if len(team) > LARGEST_ENUMERATED_TEAM:
        raise LimitError(
            f"Task '{market.tasks.id[task]}' has {len(team)} contracts. Under your own team_model "
            f"a risk is a sum over who may come, so a team has at most {LARGEST_ENUMERATED_TEAM}."
        )
    comes = market.workers.arrival_prob[market.pairs.worker[team]]
    came = (np.arange(2 ** len(team))[:, None] >> np.arange(len(team))) & 1
    outcome, member = np.nonzero(came)
    quality = market.quality_of_teams(np.full(len(came), task), outcome, team[member])
    return quality, np.where(came, comes, 1 - comes).prod(axis=1)


def expected_welfare(market: Market, task: int, team: Ints) -> float:
    """One task's share of the offline potential Φ, for a team given as pair numbers."""
    pairs = market.pairs
    arrival_prob = market.workers.arrival_prob[pairs.worker[team]]
    if market.has_papers_rule:
        quality = expected_quality(pairs.quality[team], arrival_prob, market.tasks.redundancy[task])
    else:
        quality = float(np.dot(*outcomes(market, task, team)))
    return market.quality_value * quality - float(arrival_prob @ pairs.cost[team])


def budget_left(market: Market, serving: Ints) -> Floats:
    """What each task can still spend once the `serving` pairs are paid."""
    return np.maximum(market.tasks.budget - market.total_by_task(serving, market.pairs.payment), 0)
