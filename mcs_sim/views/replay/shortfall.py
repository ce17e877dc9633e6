"""Why a task ended a slot short. Only the record is consulted, so it holds for any policy."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import NOBODY, Bools, Floats, Ints
from mcs_sim.model.tolerance import spendable, sufficient
from mcs_sim.record.by_slot import Rows
from mcs_sim.views.replay.beliefs import Believed
from mcs_sim.views.replay.jobs import NEVER, jobs_of, other_tasks
from mcs_sim.views.replay.timeline import Timeline

_MOST_CHOICES = 20_000
_TAKEN, _SILENT = "candidates went to other tasks", "no free candidate answered"
_TRANSFER_WAVE = ("recruit", "refuse", "transfer-out", "transfer")  # offers may share it
_UNDECIDED = "free candidates were not hired"
_LEFT_LATE = "worker left too late for the platform to notice before the slot's end."


class Reason(NamedTuple):
    cause: str
    """A few words, the same for every shortfall of its kind."""
    text: str


def commonest(slots_by_cause: Mapping[str, int]) -> str:
    """The cause of most of a task's failures, or all that tie for that, with their count."""
    most = max(slots_by_cause.values())
    tied = sorted(cause for cause, slots in slots_by_cause.items() if slots == most)
    count = f" ({most:,} slot{'s' * (most != 1)})" * (len(tied) > 1)
    return ", tied with ".join(cause + count for cause in tied)


class Shortfalls:
    """The facts of one slot, from which `reason` explains each of its unmet tasks."""

    def __init__(self, timeline: Timeline, number: int) -> None:
        self._timeline, self._believed = timeline, Believed(timeline, number)
        self._tasks = timeline.tasks_in(number)
        self._pairs = pairs = timeline.pairs(number)
        self._events = events = timeline.slot_events(number)
        self._out_of_time = bool((events["kind"] == "out-of-time").any())
        jobs, exchanges = jobs_of(timeline, number), timeline.exchanges(number)
        asked = exchanges.of_kind("poll", "bid", "offer")
        stayed = events.where(other_tasks(events, jobs) != NOBODY).of_kind("refuse")
        # A contract that fell through binds nobody whom the policy went on to ask.
        lapsed = (jobs["stage"] == "contract") & (jobs["written_off"] < NEVER)
        jobs = jobs.where(~(lapsed & np.isin(jobs["worker"], asked["worker"])))
        self._jobs = jobs = self._believed.of_jobs(jobs)

        def mark(rows: Rows) -> Bools:
            marks = np.zeros(len(pairs.task), dtype=bool)
            marks[pairs.find(rows)] = True
            return marks

        def by_worker(rows: Rows) -> Bools:
            marks = np.zeros(len(timeline.workers), dtype=bool)
            marks[rows["worker"]] = True
            return marks[pairs.worker]

        # Each of these says something of every pair.
        self._engaged = mark(jobs) | by_worker(jobs.where(jobs["stage"] == "contract"))
        self._hired = by_worker(jobs)
        self._serving = by_worker(jobs.where(_counted_on(jobs, NEVER)))
        self._left = by_worker(events.of_kind("leave"))
        self._refused = mark(events.of_kind("refuse"))
        self._unable = mark(events.of_kind("too-far", "underpaid"))
        self._recalled = mark(events.of_kind("recall"))
        self._asked_to_move = mark(exchanges.of_kind("transfer"))
        self._declined_to_move = mark(stayed)
        answered = asked.where(asked["answered"])
        self._asked, self._answered = mark(asked), mark(answered)
        self._silent = by_worker(asked) & ~by_worker(answered)
        self._shared = timeline.shares_polls(number)
        if self._shared:  # one task's poll then answers for all
            self._asked |= by_worker(asked.of_kind("poll", "bid"))
            self._answered |= by_worker(answered.of_kind("poll", "bid"))
        self._offer_lost = mark(asked.of_kind("offer")) & ~mark(answered.of_kind("offer"))

        self._is_priced = timeline.names_prices(number)
        self._asks = timeline.bids(number) if self._is_priced else pairs.payment
        """What each pair would cost to hire. NaN if it is up to the policy, and there is no bid."""
        offers = (
            timeline.rows("prices", number).of_kind("offer")["price"] if self._is_priced else []
        )
        self._lowest_offer = min(offers, default=0)
        self._terms_are_known = not timeline.workers_move or not timeline.scenario.market.pair_model
        # Without a formula, only the platform's deficit events say what a team seemed to be.
        self._can_value = bool(timeline.team_rule) and (
            self._terms_are_known or not timeline.is_blurred
        )

    def reason(self, task: int) -> Reason:
        pairs, own = self._pairs, self._pairs.of_task(task)
        jobs = self._jobs.where(self._jobs["task"] == task)
        team = jobs.where(_counted_on(jobs, NEVER))
        seemed_enough = self._seemed_enough(task, jobs, NEVER)
        one_left, misjudges = self._left[team["pair"]].any(), self._timeline.misjudges_quality
        had_enough = self._gap(task, team["quality"]) <= 0 if self._timeline.team_rule else None
        if one_left and (had_enough or (seemed_enough and not misjudges)):
            cause, parts = "a worker left too late to be replaced", [f"A {_LEFT_LATE}"]
        elif seemed_enough and (had_enough is False or not one_left):
            cause, parts = "the team seemed enough, and was not", [self._overrated(task, team)]
            parts += [f"Besides, a {_LEFT_LATE}"] * int(one_left)
        elif seemed_enough is not False and (one_left or misjudges):
            cause = "the run cannot tell without your model"
            parts = [f"A {_LEFT_LATE}"] * int(one_left)
            doubt = "would have been" if seemed_enough or not misjudges else "seemed"
            parts.append(f"Only your own model could tell whether its team {doubt} enough.")
        else:
            cause, *parts = self._recruiting(task, jobs)
            seemed_enough = had_enough = False
        # Those who were moved away and did not come back.
        gone = np.setdiff1d(jobs["worker"], jobs["worker"][jobs["moved"] == NEVER])
        if len(gone):
            workers = f"{len(gone):,} of its workers {'was' if len(gone) == 1 else 'were'} moved"
            if seemed_enough is False and not had_enough and self._short_by_transfer(task, jobs):
                cause = "a worker was moved away"
                had = "seemed to have" if misjudges else "had"
                parts.insert(0, f"It {had} enough quality until {workers} away.")
            else:
                parts.append(f"Besides, {workers} away.")
        if self._asked_to_move.any():  # a policy that moves workers could have had these too
            parts += self._moves_not_made(task, jobs)
        far = (pairs.reported[own] & ~self._believed.hirable[own]).sum()
        if far and self._timeline.has_places:
            distance = "Distance, as told," if self._timeline.is_blurred else "Distance"
            parts.append(f"{distance} ruled out {far:,} more who reported willing.")
        return Reason(cause, " ".join(parts))

    def _gap(self, task: int, quality: Floats) -> float:
        """What a team with these qualities lacks, in a measure that is linear in who is added.

        Σq / (1 + (n − 1)ζ) ≥ D has each bring q − ζD. For the best member, one is enough or not.
        """
        demand, redundancy = self._demand(task)
        start = 1 if self._timeline.team_rule == "best" else demand * (1 - redundancy)
        return float(start - self._gains(task, quality).sum())

    def _gains(self, task: int, quality: Floats) -> Floats:
        demand, redundancy = self._demand(task)
        if self._timeline.team_rule == "best":
            return (quality >= demand).astype(float)
        return quality - redundancy * demand

    def _seemed_enough(self, task: int, jobs: Rows, step: int) -> bool | None:
        """Whether the team was believed to meet the demand after this many events, if known."""
        counted = _counted_on(jobs, step)
        if not counted.any():
            return False
        if self._can_value:
            return self._gap(task, jobs["belief"][counted]) <= 0
        # The platform looks at a team after its check-in and after each loss, and not otherwise.
        events = self._events.where(slice(step))
        deficits = np.flatnonzero((events["kind"] == "deficit") & (events["task"] == task))
        changes = np.concatenate([jobs["hired"][jobs["stage"] != "contract"], jobs["moved"]])
        changed = changes[changes < step].max(initial=-1)
        lost = jobs["written_off"][jobs["written_off"] < step].max(initial=-1)
        return None if changed > lost else bool(deficits.max(initial=-2) < lost)

    def _overrated(self, task: int, team: Rows) -> str:
        if not self._can_value:
            return "The platform believed its team to be enough."
        whose = (
            "policy's estimates at hiring" if team["by_policy"].any() else "platform's estimates"
        )
        as_one = np.array([task]), np.zeros(len(team), dtype=np.int64)
        believed = self._timeline.team_quality(*as_one, team["belief"])[0]
        worst = np.argmax(team["belief"] - team["quality"])
        name = self._timeline.short_ids["worker"][
            self._timeline.ids["worker"][team["worker"][worst]]
        ]
        return (
            f"Its team seemed enough: by the {whose} it had {believed:,.2f}. The most "
            f"overrated was {name}, put at {team['belief'][worst]:,.2f} and in truth "
            f"{team['quality'][worst]:,.2f}."
        )

    def _demand(self, task: int) -> tuple[float, float]:
        return sufficient(float(self._tasks["demand"][task])), self._tasks["redundancy"][task]

    def _short_by_transfer(self, task: int, jobs: Rows) -> bool:
        """Whether it was a wave of transfers that last took the task from met to short."""
        steps = np.concatenate([jobs[name] for name in ("hired", "moved", "written_off")])
        kinds, times = self._events["kind"], self._events["time"]
        for step in np.unique(steps[(steps >= 0) & (steps < NEVER)])[::-1]:
            # A wave takes effect as a whole, so look at the team before its first event.
            alike = _TRANSFER_WAVE if kinds[step] == "transfer" else kinds[step]
            wave = np.isin(kinds[:step], alike) & (times[:step] == times[step])
            before = self._seemed_enough(task, jobs, step - int(np.cumprod(wave[::-1]).sum()))
            if before is not False:
                return bool(before and kinds[step] == "transfer")
        return False

    def _willing(self, task: int, able: Bools) -> Ints:
        pairs, own = self._pairs, self._pairs.of_task(task)
        return np.asarray(own[pairs.reported[own] & able[own]])

    def _moves_not_made(self, task: int, jobs: Rows) -> list[str]:
        own, willing = (
            np.setdiff1d(each, jobs["pair"])
            for each in (self._pairs.of_task(task), self._willing(task, self._believed.able))
        )
        parts = self._failed_moves(own[self._asked_to_move[own]])
        if unasked := (self._serving & ~self._asked_to_move)[willing].sum():
            parts.append(
                f"Of those serving other tasks, {unasked:,} reported willing but "
                f"{'was' if unasked == 1 else 'were'} not asked to move."
            )
        return parts

    def _failed_moves(self, pairs: Ints) -> list[str]:
        refused = self._declined_to_move[pairs]
        recalled = self._recalled[pairs] & ~refused
        fates = {
            "refused": refused,
            "had to be recalled": recalled,
            "gave no reply": ~refused & ~recalled,
        }
        told = [f"{marks.sum():,} {fate}" for fate, marks in fates.items() if marks.any()]
        return [f"Of the workers asked to move to it, {' and '.join(told)}."] if told else []

    def _recruiting(self, task: int, jobs: Rows) -> Reason:
        """Why recruits did not fill the gap."""
        willing = self._willing(task, self._believed.hirable)
        budget = float(self._tasks["budget"][task])
        spent = float(jobs["payment"][_counted_on(jobs, NEVER)].sum())
        money, left = spendable(budget) - spent, f"{max(budget - spent, 0):,.2f}"
        if not len(willing):
            covers = "seemed to cover" if self._timeline.is_misinformed else "covers"
            text = f"No worker reported willing at a payment that {covers} its cost."
            if self._is_priced:
                text = "No worker within reach reported willing."
            return Reason("no willing worker", text)
        idle = willing[~self._engaged[willing]]
        if not len(idle):
            text = "It had no other candidate: each was under contract, or hired for it already."
            return Reason("every candidate was under contract", text)
        cheapest = np.fmin.reduce(self._asks[idle])
        price = "the lowest bid left is" if self._is_priced else "the cheapest candidate asks"
        if np.isnan(cheapest) and not self._asked[idle].any():
            cheapest, price = self._lowest_offer, "the slot's lowest offer to anyone is"
        if cheapest > money:
            text = f"Its budget had {left} left, and {price} {cheapest:,.2f}."
            return Reason("too little budget left to hire", text)
        gap = self._gap(task, jobs["belief"][_counted_on(jobs, NEVER)])
        cause, text = self._asking(task, idle, gap, money, left)
        text += self._unasked(idle[~self._asked[idle]])
        if self._out_of_time:
            return Reason(
                "the slot ran out of time", f"{text} The slot ran out of time for requests."
            )
        return Reason(cause, text)

    def _asking(self, task: int, idle: Ints, gap: float, money: float, left: str) -> Reason:
        """What came of the candidates whom the task could have hired."""
        asked = idle[self._asked[idle]]
        if not len(asked):
            cause = "the policy asked no candidate"
            if (self._hired | self._silent)[idle].all():  # as other tasks had found out
                cause = _TAKEN if self._hired[idle].any() else _SILENT
            return Reason(cause, f"It had {_candidates(len(idle))}, and the policy asked none.")
        (cause, answers), free = self._answers(asked, len(idle))
        if not len(free):
            return Reason(cause, answers)
        # The run holds neither a user's formula, nor a policy's estimates of those not hired.
        if not (self._terms_are_known and self._can_value) or self._jobs["by_policy"].any():
            return Reason(_UNDECIDED, answers)
        if np.isnan(self._asks[free]).any():  # nor what one who made no bid would have taken
            return Reason(_UNDECIDED, answers)
        gains = self._gains(task, self._believed.quality[free])
        could = can_close(gains, self._asks[free], gap, money)
        cause, verdict = {
            True: (
                "the policy passed over a team that would do",
                f"The {left} left could have met the demand with those, but they were not hired.",
            ),
            False: (
                "the free candidates could not meet the demand",
                f"No choice among those meets the demand with the {left} left.",
            ),
            None: (
                _UNDECIDED,
                "Those have too many combinations to tell whether one meets the demand.",
            ),
        }[could]
        if self._is_priced and could is not None:
            verdict = f"At their bids, {verdict[0].lower()}{verdict[1:]}"
        if self._timeline.misjudges_quality and could is not None:
            cause = "the free candidates seemed too weak"
            if could:
                cause = "the policy passed over a team that seemed enough"
            verdict = f"By the platform's estimates, {verdict[0].lower()}{verdict[1:]}"
        return Reason(cause, f"{answers} {verdict}")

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

    def _answers(self, asked: Ints, candidates: int) -> tuple[Reason, Ints]:
        """What became of the candidates who were asked, and those of them who stayed free."""
        free = asked[self._answered[asked]]
        how = "asked, for any task," if self._shared else "asked"
        opening = (
            f"Of {_candidates(candidates)}, {len(asked):,} "
            f"{'was' if len(asked) == 1 else 'were'} {how} and"
        )
        if not len(free):
            return Reason(_SILENT, f"{opening} none answered."), free
        opening, fates, causes = f"{opening} {len(free):,} answered", [], Counter[str]()
        unable = "too far or underpaid"
        for fate, cause, marks in (
            (f"turned out {unable}", f"candidates were {unable}", self._unable),
            ("refused", "candidates refused", self._refused),
            ("went to other tasks", _TAKEN, self._hired),
            ("left early", "candidates left early", self._left),
            ("gave no reply to an offer", "offers got no reply", self._offer_lost),
        ):
            causes[cause] = count = int(marks[free].sum())
            fates += [f"{count:,} {fate}"] * bool(count)
            free = free[~marks[free]]
        fates.append(f"{len(free) or 'none'} stayed free")
        return Reason(causes.most_common(1)[0][0], f"{opening}: {', '.join(fates)}."), free


def _counted_on(jobs: Rows, step: int) -> Bools:
    return np.asarray(
        (jobs["hired"] < step) & (step <= np.minimum(jobs["moved"], jobs["written_off"]))
    )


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
