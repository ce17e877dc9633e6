"""Why a task ended a slot short. Only the record is consulted, so it holds for any policy."""

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.model.tolerance import spendable, sufficient
from mcs_sim.views.replay.state import jobs_of
from mcs_sim.views.replay.timeline import Timeline

_MOST_CHOICES = 20_000


class Shortfalls:
    """The facts of one slot, from which `why` explains each of its unmet tasks."""

    def __init__(self, timeline: Timeline, number: int) -> None:
        self._tasks = {
            name: timeline.tasks_in(number)[name].to_numpy()
            for name in ("budget", "demand", "redundancy")
        }
        self._pairs = pairs = timeline.pairs(number)
        events = timeline.slot_events(number)
        jobs = jobs_of(timeline, number, events)
        self._out_of_time = bool((events["kind"] == "out-of-time").any())

        def mark(chosen: Ints) -> Bools:
            marks = np.zeros(len(pairs.task), dtype=bool)
            marks[chosen] = True
            return marks

        def by_worker(workers: object) -> Bools:
            return np.isin(pairs.worker, np.asarray(workers))

        # Each of these says something of every pair.
        self._counted_on = mark(pairs.find(jobs[~jobs["written_off"]]))
        self._engaged = mark(pairs.find(jobs))
        self._engaged |= by_worker(jobs["worker"][jobs["stage"] == "contract"])
        self._hired = by_worker(jobs["worker"])
        self._left = by_worker(events["worker"][events["kind"] == "leave"])
        self._refused = mark(pairs.find(events[events["kind"] == "refuse"]))
        exchanges = timeline.exchanges(number)
        asked = exchanges[exchanges["kind"].isin(["poll", "offer"])]
        self._asked = mark(pairs.find(asked))
        self._answered = mark(pairs.find(asked[asked["answered"]]))
        self._silent = by_worker(asked["worker"]) & ~by_worker(asked["worker"][asked["answered"]])
        self._shared = timeline.shares_polls(number)
        if self._shared:  # one task's poll then answers for all
            polls = asked[asked["kind"] == "poll"]
            self._asked |= by_worker(polls["worker"])
            self._answered |= by_worker(polls["worker"][polls["answered"]])
        offers = asked[asked["kind"] == "offer"].drop_duplicates(["task", "worker"], keep="last")
        self._offer_lost = mark(pairs.find(offers[~offers["answered"]]))

        self._workers_move = timeline.workers_move
        self._terms_are_known = not timeline.workers_move or not timeline.scenario.market.pair_model

    def why(self, task: int) -> str:
        pairs, own = self._pairs, self._pairs.of_task(task)
        far = (pairs.reported[own] & (pairs.payment[own] < pairs.cost[own])).sum()
        if not far or not self._workers_move:
            return self._why(task)
        return f"{self._why(task)} Distance ruled out {far:,} more who reported willing."

    def _why(self, task: int) -> str:
        pairs, own = self._pairs, self._pairs.of_task(task)
        team = own[self._counted_on[own]]
        budget, demand, redundancy = (float(column[task]) for column in self._tasks.values())
        demand = sufficient(demand)
        # Σq / (1 + (n − 1)ζ) ≥ D is linear in who is added: each brings q − ζD towards this gap.
        gap = demand * (1 + (len(team) - 1) * redundancy) - float(pairs.quality[team].sum())
        if gap <= 0:
            return "A worker left too late for the platform to notice before the slot's end."
        spent = float(pairs.payment[team].sum())
        money, left = spendable(budget) - spent, f"{max(budget - spent, 0):,.2f}"
        willing = own[pairs.reported[own] & (pairs.payment[own] >= pairs.cost[own])]
        if not len(willing):
            return "No worker reported willing at a payment that covers its cost."
        idle = willing[~self._engaged[willing]]
        if not len(idle):
            return "It had no other candidate: each was under contract, or hired for it already."
        if (cheapest := pairs.payment[idle].min()) > money:
            return f"Its budget had {left} left, and the cheapest candidate asks {cheapest:,.2f}."
        late = " The slot ran out of time for requests." if self._out_of_time else ""
        asked = idle[self._asked[idle]]
        rest = self._unasked(idle[~self._asked[idle]]) + late
        if not len(asked):
            return f"It had {_candidates(len(idle))}, and the policy asked none.{rest}"
        answers, free = self._answers(asked, len(idle))
        if not len(free) or not self._terms_are_known:
            return answers + rest
        verdict = {
            True: f"The {left} left could have met the demand with those, but they were not hired.",
            False: f"No choice among those meets the demand with the {left} left.",
            None: "Those have too many combinations to tell whether one meets the demand.",
        }[can_close(pairs.quality[free] - redundancy * demand, pairs.payment[free], gap, money)]
        return f"{answers} {verdict}{rest}"

    def _unasked(self, pairs: Ints) -> str:
        """A policy may pass a candidate over because of what another task found out."""
        fates = [
            f"{count:,} {fate}"
            for fate, marks in (
                ("went to other tasks", self._hired),
                ("did not answer other tasks", self._silent),
            )
            if (count := marks[pairs].sum())
        ]
        return f" Of the {len(pairs):,} not asked, {' and '.join(fates)}." if fates else ""

    def _answers(self, asked: Ints, candidates: int) -> tuple[str, Ints]:
        """What became of the candidates who were asked, and those of them who stayed free."""
        free = asked[self._answered[asked]]
        how = "asked, for any task," if self._shared else "asked"
        opening = (
            f"Of {_candidates(candidates)}, {len(asked):,} "
            f"{'was' if len(asked) == 1 else 'were'} {how} and"
        )
        if not len(free):
            return f"{opening} none answered.", free
        opening, fates = f"{opening} {len(free):,} answered", []
        for fate, marks in (
            ("refused", self._refused),
            ("went to other tasks", self._hired),
            ("left early", self._left),
            ("gave no reply to an offer", self._offer_lost),
        ):
            if count := marks[free].sum():
                fates.append(f"{count:,} {fate}")
            free = free[~marks[free]]
        fates.append(f"{len(free) or 'none'} stayed free")
        return f"{opening}: {', '.join(fates)}.", free


def _candidates(count: int) -> str:
    return f"{count:,} other candidate{'s' * (count != 1)}"


def can_close(gains: Floats, prices: Floats, gap: float, money: float) -> bool | None:
    """Whether some affordable items gain `gap` in all; None if that is too much work to tell."""
    useful = (gains > 0) & (prices <= money)
    order = np.argsort(-gains[useful])
    gains, prices = gains[useful][order], prices[useful][order]
    most_items = np.searchsorted(np.cumsum(np.sort(prices)), money, "right")
    if gains[:most_items].sum() < gap:
        return False
    spent, gained = np.zeros(1), np.zeros(1)  # the choices that no cheaper one matches
    for gain, price in zip(gains, prices, strict=True):
        fits = spent + price <= money
        spent, gained = (
            np.append(spent, spent[fits] + price),
            np.append(gained, gained[fits] + gain),
        )
        if gained.max() >= gap:
            return True
        order = np.lexsort((-gained, spent))
        spent, gained = spent[order], gained[order]
        better = np.append(True, gained[1:] > np.maximum.accumulate(gained)[:-1])
        spent, gained = spent[better], gained[better]
        if len(spent) > _MOST_CHOICES:
            return None
    return False
