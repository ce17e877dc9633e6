"""Planning under a forecast, so that every team is within the risk bound in every slot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcs_sim.model.market import Floats, Ints, no_pairs
from mcs_sim.model.outlook import Outlook
from mcs_sim.model.quality import expected_welfare
from mcs_sim.model.tolerance import spendable, tolerable
from mcs_sim.policies.protocol import MarketView, Plan
from mcs_sim.solvers.game import Move
from mcs_sim.solvers.reasons import Reason

_TRIED = 2
"""How many of the most promising candidates a step of mending tries in each place."""
_HOPELESS = 0.35
"""A team this far over the bound is not worth mending."""


def plan_ahead(search: Callable[[MarketView], Plan], market: MarketView) -> Plan:
    """The search plans one cautious slot. Then each team's own risks decide whether it stands."""
    outlook = market.outlook
    if outlook is None:
        return search(market)
    limit = outlook.limit_before_correction(market.risk_limit)
    cautious = replace(outlook.cautious(market), risk_limit=limit, outlook=None)
    plan = search(cautious)
    searched = market.pairs.by_task(np.asarray(plan.pairs))
    teams = _Mender(outlook, market, cautious.pairs.quality).mend(searched)
    moves = list(plan.moves)
    # Teams that shrink come first, so that a replay never shows a worker in two.
    pairs = {
        task: (searched.get(task, no_pairs()), teams.get(task, no_pairs()))
        for task in searched | teams
    }
    for step in (np.intersect1d, lambda _, after: after):
        for task, (before, after) in pairs.items():
            if not np.array_equal(team := step(before, after), before):
                gain = expected_welfare(cautious, task, team) - expected_welfare(
                    cautious, task, before
                )
                moves.append(Move(task, team, gain + (moves[-1].potential if moves else 0)))
                pairs[task] = team, after
    detail = f"no team was found whose risk is within {market.risk_limit:g} in every slot"
    reasons = {**plan.reasons, **dict.fromkeys(searched, Reason("quality risk", detail))}
    return replace(
        plan,
        pairs=np.sort(np.concatenate([no_pairs(), *teams.values()])),
        moves=moves,
        reasons={task: reason for task, reason in reasons.items() if task not in teams},
        believed_prob=None,
    )


class _Mender:
    """A local search for safe teams, from idle workers and those that a safe team can spare."""

    def __init__(self, outlook: Outlook, market: MarketView, quality: Floats) -> None:
        self._outlook, self._market, self._quality = outlook, market, quality
        self._limit = tolerable(market.risk_limit)

    def mend(self, searched: dict[int, Ints]) -> dict[int, Ints]:
        market, worker = self._market, self._market.pairs.worker
        worst = {task: self._risks(team).max() for task, team in searched.items()}
        teams = {task: team for task, team in searched.items() if worst[task] <= self._limit}
        candidates = market.pairs.by_task(market.contractable)
        needy = sorted(
            candidates.keys() - teams.keys(), key=lambda task: (worst.get(task, 1), task)
        )
        spare = {task: self._spare(team) for task, team in teams.items()} if needy else {}
        for task in needy:
            is_open = np.ones(len(market.workers), dtype=bool)
            is_open[worker[np.concatenate([no_pairs(), *teams.values()])]] = False
            is_open[worker[np.concatenate([no_pairs(), *spare.values()])]] = True
            own, start = (
                pairs[is_open[worker[pairs]]]
                for pairs in (candidates[task], searched.get(task, no_pairs()))
            )
            if len(team := self._safe_team(task, start, own)):
                for donor in [
                    each
                    for each, given in spare.items()
                    if np.isin(worker[given], worker[team]).any()
                ]:
                    teams[donor] = np.setdiff1d(teams[donor], spare[donor])
                    spare[donor] = self._spare(teams[donor])
                teams[task], spare[task] = team, self._spare(team)
        for task, team in teams.items():
            if not np.array_equal(team, searched.get(task, no_pairs())):
                idle = ~np.isin(worker[candidates[task]], worker[np.concatenate([*teams.values()])])
                teams[task] = self._filled(task, team, candidates[task][idle])
        return teams

    def _filled(self, task: int, team: Ints, idle: Ints) -> Ints:
        """A team that was mended or gave a member up may have money left for more welfare."""
        market, table = self._market, self._market.pairs
        worth = market.workers.arrival_prob[table.worker[idle]] * self._quality[idle]
        for pair in idle[np.argsort(-worth, kind="stable")]:
            more = np.sort(np.append(team, pair))
            if table.payment[more].sum() <= spendable(market.tasks.budget[task]):
                gains = expected_welfare(market, task, more) > expected_welfare(market, task, team)
                if not gains or self._risks(more).max() > self._limit:
                    break
                team = more
        return team

    def _risks(self, team: Ints) -> Floats:
        return self._outlook.risks(self._market, team)

    def _spare(self, team: Ints) -> Ints:
        """The likeliest member without whom the team is still safe, if there is one."""
        chance = self._outlook.chances[:, self._market.pairs.worker[team]].mean(axis=0)
        for place in np.argsort(-chance, kind="stable") if len(team) > 1 else ():
            if self._risks(np.delete(team, place)).max() <= self._limit:
                return team[place : place + 1]
        return no_pairs()

    def _safe_team(self, task: int, team: Ints, candidates: Ints) -> Ints:
        """Add one worker at a time, and then swap, while the worst slot's risk falls."""
        table, budget = self._market.pairs, spendable(self._market.tasks.budget[task])
        risks = self._risks(team)
        while risks.max() > self._limit:
            others = np.setdiff1d(candidates, team)
            # Those who are likeliest to come in the slots that are most at risk.
            worth = (risks**2 @ self._outlook.chances[:, table.worker[others]]) * self._quality[
                others
            ]
            others = others[np.argsort(-worth, kind="stable")]

            def with_one_more(kept: Ints, tries: int, others: Ints = others) -> list[Ints]:
                fits = others[table.payment[others] + table.payment[kept].sum() <= budget]
                return [np.sort(np.append(kept, pair)) for pair in fits[:tries]]

            if not (trials := with_one_more(team, 1)) and risks.max() < self._limit + _HOPELESS:
                for place in range(len(team)):
                    trials += with_one_more(np.delete(team, place), _TRIED)
            best, lowest = min(
                ((own, self._risks(own)) for own in trials),
                key=lambda tried: tried[1].max(),
                default=(team, risks),
            )
            if len(best) == len(team) and lowest.max() > risks.max() - 1e-3:
                return no_pairs()
            team, risks = best, lowest
        return team
