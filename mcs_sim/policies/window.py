"""The copy of the market that a user's policy sees.

Before NumPy 2.5, `ufunc.at` ignores the read-only flag, so a flag alone protects nothing. And where
tasks come and go, the platform numbers only those that are open, while a user's policy is promised
numbers and array sizes that hold for a whole run.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mcs_sim.errors import LimitError
from mcs_sim.model.market import AMOUNTS, NOBODY, Floats, Ints, Market, Tasks, among
from mcs_sim.model.posterior import KnownPairs
from mcs_sim.policies.protocol import FoulError, MarketView, Offer, Past, Plan, SlotView, Transfer
from mcs_sim.scenario.settings import MOST_PAIRS
from mcs_sim.solvers.game import Move
from mcs_sim.usercode.models import own_copy

_HIRABLE = ("candidates", "bidders", "released")
_SLOT_PAIRS = ("serving", "feedback", "missed", "setbacks", "moved_from", *_HIRABLE)
_EVERY = slice(None)


class _Spread:
    """A copy of `willing_prob` by the policy's numbers, made only if it is read."""

    def __init__(self, pairs: KnownPairs, keys: Any, count: int) -> None:
        self._read, self._keys, self._count = pairs.read_posterior, keys, count
        self._source: Floats | None = None

    def __call__(self) -> Floats:
        if (source := self._read()) is not self._source:
            self._source, self._copy = source, np.zeros(self._count)
            self._copy[self._keys] = source
            self._copy.setflags(write=False)
        return self._copy


class Window:
    """For a market whose tasks stay, where the policy's numbers are the platform's."""

    def __init__(self) -> None:
        self._source: MarketView | None = None
        self._keys: Any = _EVERY  # the policy's number for each of the platform's pairs
        # By name: the policy's array, and which of its rows should equal which other array.
        self._shown: dict[str, tuple[np.ndarray, Any, np.ndarray]] = {}

    def market(self, market: MarketView) -> MarketView:
        if market is not self._source:
            self._source = market
            self._follow(market)
            self._view = replace(
                market,
                tasks=self._tasks(market.tasks),
                workers=replace(market.workers, **self._copies("workers", market.workers)),
                pairs=self._pairs(market),
                eligible=self._show("market.eligible", self._outward(market.eligible)),
                contractable=self._show("market.contractable", self._outward(market.contractable)),
                willing=self._show("market.willing", self._outward(market.willing)),
                open=self._show("market.open", market.tasks.number),
                estimates=[],
                outlook=market.outlook and own_copy(market.outlook),
            )
        return self._view

    def slot(self, slot: SlotView) -> SlotView:
        market = self.market(slot.market)
        market.estimates.clear()
        numbers: dict[str, Any] = {name: self._outward(getattr(slot, name)) for name in _SLOT_PAIRS}
        numbers["observed"] = slot.observed
        if (past := slot.past) is not None:
            pairs, then = self._outward(past.pairs, past.market), market
            numbers |= {"feedback": pairs, "observed": past.quality}
            if market.quality_prior:  # a learner compares with what was believed at the time
                quality = market.pairs.quality.copy()
                quality[pairs] = past.market.pairs.quality[past.pairs]
                then = replace(market, pairs=replace(market.pairs, quality=quality))
            past = Past(then, pairs.copy(), past.quality.copy())
        shown: dict[str, Any] = {n: self._show(f"slot.{n}", pairs) for n, pairs in numbers.items()}
        self._following = [(own.copy(), own) for own in (slot.answered, slot.seconds_left)]
        shown["answered"], shown["seconds_left"] = (copy.view() for copy, _ in self._following)
        return replace(slot, market=market, past=past, **shown)

    def answer(self, answer: Any) -> Any:
        for copy, source in self._following:
            copy[...] = source
        if isinstance(answer, tuple):  # pairs, and their bids
            return self._outward(answer[0]), answer[1]
        return self._outward(answer)

    def decision(self, decision: Any) -> Any:
        """A plan or a request in the platform's numbers. The estimate behind it is passed on."""
        if self._source is not None and self._view.estimates:
            self._source.estimates[:] = [self._view.estimates.pop()[self._keys].copy()]
        return decision

    def refresh(self) -> None:
        """Pass on what replies have told the platform."""
        for copy, rows, source in self._shown.values():
            copy[rows] = source

    def refuse_changes(self) -> None:
        for name, (copy, rows, source) in self._shown.items():
            if copy[rows].tobytes() != source.tobytes():
                raise FoulError("read-only data", f"It changed {name}. Work on a copy of it.")

    def _follow(self, market: MarketView) -> None:
        return None

    def _outward(self, pairs: Ints, market: Market | None = None) -> Ints:
        return pairs

    def _tasks(self, tasks: Tasks) -> Tasks:
        return Tasks(tasks.id, **self._copies("tasks", tasks))

    def _pairs(self, market: MarketView) -> KnownPairs:
        read = _Spread(market.pairs, _EVERY, len(market.pairs))
        return replace(market.pairs, **self._copies("pairs", market.pairs), read_posterior=read)

    def _copies(self, group: str, table: object) -> dict[str, Any]:
        columns = {name: own for name, own in vars(table).items() if isinstance(own, np.ndarray)}
        return {name: self._show(f"market.{group}.{name}", own) for name, own in columns.items()}

    def _show(
        self, name: str, source: np.ndarray, within: np.ndarray | None = None, rows: Any = _EVERY
    ) -> Any:
        copy = np.empty_like(source) if within is None else within
        copy[rows] = source
        self._shown[name] = copy, rows, source
        return copy.view()  # which is locked, while `refresh` can still write


class WholeRunWindow(Window):
    """An entry for every task of the run, blank until it opens, and for each of its workers."""

    def __init__(self, tasks: int, workers: int) -> None:
        if tasks * workers > MOST_PAIRS:
            raise LimitError(
                f"Your own policy sees all of the run's tasks and workers: {tasks * workers:,} "
                f"pairs, over the limit of {MOST_PAIRS:,}. Use fewer tasks, workers or slots."
            )
        super().__init__()
        blank = np.zeros(tasks)
        self._known = Tasks(
            ("",) * tasks,
            blank,
            blank,
            blank,
            blank,
            blank,
            blank,
            opens=np.full(tasks, NOBODY),
            reference_variance=blank,
        )
        self._ends = np.divmod(np.arange(tasks * workers), workers)
        self._amounts: dict[str, Any] = {name: np.zeros(tasks * workers) for name in AMOUNTS}
        self._amounts["in_reach"] = np.zeros(tasks * workers, dtype=bool)

    def _follow(self, market: MarketView) -> None:
        self._keys, self._open = market.keys(), market.tasks.number

    def _outward(self, pairs: Ints, market: Market | None = None) -> Ints:
        return self._keys[pairs] if market is None else market.keys(pairs)

    def _tasks(self, tasks: Tasks) -> Tasks:
        ids, columns = list(self._known.id), {}
        for number, name in zip(tasks.number.tolist(), tasks.id, strict=True):
            ids[number] = name
        for name, source in vars(tasks).items():
            if name != "id":
                # A task that has closed has nothing to spend, and needs nothing.
                before = getattr(self._known, name)
                within = np.zeros_like(before) if name in ("budget", "demand") else before.copy()
                columns[name] = self._show(f"market.tasks.{name}", source, within, tasks.number)
        self._known = Tasks(tuple(ids), **columns)
        return self._known

    def _pairs(self, market: MarketView) -> KnownPairs:
        amounts = {
            name: self._show(f"market.pairs.{name}", getattr(market.pairs, name), all_, self._keys)
            for name, all_ in self._amounts.items()
        }
        read = _Spread(market.pairs, self._keys, len(self._ends[0]))
        return KnownPairs(*self._ends, **amounts, read_posterior=read)

    def decision(self, decision: Any) -> Any:
        super().decision(decision)
        if not hasattr(decision, "pairs"):
            return self._inward(decision)
        values: dict[str, Any] = {"pairs": self._inward(decision.pairs)}
        if isinstance(decision, Transfer):
            values["offers"] = self._inward(decision.offers)
        if isinstance(decision, Plan | Offer):
            values["moves"] = [
                Move(self._task(task), self._inward(pairs), potential)
                for task, pairs, potential in decision.moves
            ]
        if isinstance(decision, Plan):
            still_open = set(self._open.tolist()) & decision.reasons.keys()
            values["reasons"] = {self._task(task): decision.reasons[task] for task in still_open}
            values["rivalries"] = [
                group._replace(
                    tasks=list(map(self._task, group.tasks)),
                    starved=list(map(self._task, group.starved)),
                )
                for group in decision.rivalries
            ]
        return replace(decision, **values)

    def _task(self, number: int) -> int:
        return int(self._open.searchsorted(number))

    def _inward(self, given: Any) -> Any:
        try:
            pairs = np.array(sorted(given) if isinstance(given, set | frozenset) else given)
        except (ValueError, TypeError):
            return given
        if pairs.ndim != 1 or pairs.dtype.kind not in "iu":  # the referee says what is wrong
            return given
        pairs = pairs.astype(np.int64)
        for pair in pairs[~among(pairs, self._keys)][:1]:
            raise FoulError("ineligible pair", f"Pair {pair} is not among those of the open tasks.")
        return self._keys.searchsorted(pairs)
