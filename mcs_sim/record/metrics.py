"""Each slot's figures, taken from the log's entries as they pass."""

import math
from collections.abc import MutableMapping, Sequence
from typing import Any

import numpy as np

from mcs_sim.model.market import NOBODY, Bools, Floats, among, no_pairs
from mcs_sim.model.quality import task_quality, welfare
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.schema import CAUSES, OUT_OF_POOL

Entry = MutableMapping[str, Any]

_OUT_OF_POOL = [CAUSES.index(cause) for cause in OUT_OF_POOL]
_NO_DELIVERIES = {"pairs": no_pairs(), "contract": no_pairs(), "payment": np.empty(0)}


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else math.nan


class Scorer:
    """A structlog processor. It completes each entry of `slots` from the entries before it."""

    def __init__(self) -> None:
        self.slots: list[dict[str, float]] = []
        self.exchanges = 0
        self.promises: dict[str, Any] = {}
        """The rows of that table for the latest slot."""
        self._done_in: dict[int, int] = {}  # the slot of each `once` task that met its demand
        self._latest: dict[str, Entry] = {}
        self._begin_slot()

    def _begin_slot(self) -> None:
        self._ni, self._rounds, self._il_ms, self._iec_mj = 0, 0, 0.0, 0.0
        self._deliveries: list[Entry] = [_NO_DELIVERIES]

    def __call__(self, _logger: object, _method: str, entry: Entry) -> Entry:
        table = entry["event"]
        if table == "messages":
            self._count(entry)
        elif table == "deliveries":
            self._deliveries.append(entry)
        elif table == "slots":
            timed = {name: entry[name] for name in ("rt_ms", "staffing_s")}
            figures = self._figures() | timed
            self.slots.append(figures)
            entry.update(figures)
            self._begin_slot()
        elif table in ("tasks", "board", "plans", "promised", "contracts", "presence"):
            self._latest[table] = entry
        return entry

    def _count(self, messages: Entry) -> None:
        requests = len(messages["exchange"]) if messages["direction"] == "down" else 0
        self.exchanges += requests
        if messages["stage"] == "online":
            self._ni += requests
            self._rounds += requests > 0
            self._il_ms += float(messages["latency_ms"].sum())
            self._iec_mj += float(messages["energy_mj"].sum())

    def _figures(self) -> dict[str, float]:
        market, plans, contracts = (
            self._latest["board"]["market"],
            self._still_open("plans"),
            self._still_open("contracts"),
        )
        serving, contract, payment = (
            np.concatenate([entry[name] for entry in self._deliveries]) for name in _NO_DELIVERIES
        )
        signed = contract != NOBODY  # wherever a transfer has taken the worker
        quality, needed = task_quality(market, serving), sufficient(market.tasks.demand)
        paid = float(payment.sum())
        sw = welfare(market, serving)
        presence, promised = self._latest["presence"], plans["size"] > 0
        planned = among(market.tasks.number, plans["task"][promised])
        for task in market.tasks.number[market.tasks.once & (quality >= needed)].tolist():
            self._done_in[task] = len(self.slots)
        risks, tasks = self._latest["promised"]["risks"], market.tasks.number[planned]
        index = self._latest["presence"]["slot"] % len(risks)
        risk = risks[index, self._latest["promised"]["task"].searchsorted(tasks)]
        fell_short = (task_quality(market, contract[signed]) < needed)[planned]
        self.promises = {"task": tasks, "risk": risk, "fell_short": fell_short}
        in_pool = (presence["cause"][:, None] != _OUT_OF_POOL).all(axis=1)
        return {
            "sw": sw,
            "sw_paper": welfare(market, serving[signed]) + welfare(market, serving[~signed]),
            "tu": market.quality_value * float(quality.sum()) - paid,
            "wu": paid - float(market.pairs.cost[serving].sum()),
            "insw": sw / (1 + self._ni / max(len(market.tasks), 1)),
            "completion": _mean(quality >= needed),
            "ni": self._ni,
            "il_ms": self._il_ms,
            "iec_mj": self._iec_mj,
            "paid": paid,
            "absent": _mean(~presence["present"][in_pool]),
            "rounds": self._rounds,
            "planned": _mean(planned),
            "promised_risk": _mean(risk),
            "contract_failure": _mean(fell_short),
            "mismatch_risk": _mean(contracts["mismatch_risk"]),
            "mismatch_posterior": _mean(contracts["mismatch_posterior"]),
            "unwilling": _mean(~self._latest["board"]["intent"][serving]),
        }

    def _still_open(self, table: str) -> Entry:
        """The epoch's rows, without those of tasks that have closed."""
        entry = self._latest[table]
        kept = among(entry["task"], self._latest["board"]["market"].tasks.number)
        if kept.all():
            return entry
        return {name: rows[kept] for name, rows in entry.items() if isinstance(rows, np.ndarray)}

    def timeliness(self) -> dict[str, float | None]:
        """Of the `once` tasks. One whose deadline the run does not reach counts in neither."""
        tasks, last = self._latest["tasks"], len(self.slots) - 1
        if not tasks["once"].any():
            return {}
        due = np.flatnonzero(tasks["once"] & (tasks["opens"] <= last) & ~(tasks["closes"] > last))
        done = [task for task in due.tolist() if task in self._done_in]
        waits = np.array([self._done_in[task] - tasks["opens"][task] for task in done], float)
        return {
            "on_time": len(done) / len(due) if len(due) else None,
            "wait_slots": _mean(waits) if done else None,
        }

    def means(self, names: Sequence[str]) -> dict[str, float | None]:
        """Each figure's mean over the slots that have it, or None if none does."""
        columns = {name: np.array([slot[name] for slot in self.slots], float) for name in names}
        known = {name: column[~np.isnan(column)] for name, column in columns.items()}
        return {name: _mean(column) if len(column) else None for name, column in known.items()}
