"""A run's tables as the rules read them, and the wording of what they find."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.model.market import AMOUNTS
from mcs_sim.record.folder import Run
from mcs_sim.record.places import TASK_TRAITS, WORKER_TRAITS, amounts_at, believed_traits
from mcs_sim.record.schema import TABLES
from mcs_sim.scenario.factors import factor_of
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario, places_are_uncertain
from mcs_sim.scenario.values import TEAM_RULES, ends

SLOT = ["epoch", "slot"]
PAIR = ["task", "worker"]
Problems = Iterator[str]

_SPANS = {
    "messaging": ("uplink_ms", "downlink_ms", "task_power_w", "worker_power_w", "reply_s"),
    "market": ("budget", "demand"),
}


class Tables:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.scenario = run.scenario
        self.schedule = Schedule(self.scenario)
        self.workers_move = self.scenario.market.mobility != "none"
        self.has_places = places_are_uncertain(self.scenario)
        # In format 2, a report gave away the trip that its worker was about to begin.
        self.report_lag = int(
            self.scenario.market.mobility == "trace" and run.manifest["format"] > 2
        )
        """How many slots old the place in a report is."""
        self.has_history = bool(self.report_lag and self.scenario.market.trace.start)
        """If so, the workers begin at places from before slot 0, which the record lacks."""
        rule = self.scenario.market.team_model
        self.team_rule = rule if rule in TEAM_RULES else None
        """None for a user's function, which cannot be run from a record."""
        self.has_unrecorded_amounts = (
            self.workers_move and self.scenario.market.pair_model is not None
        )
        """A user's pair model cannot be run from a record, so only what was delivered is known."""
        self._frames = {name: run.table(name) for name in TABLES}
        for name, schema in TABLES.items():
            if missing := [column for column in schema.names if column not in self[name]]:
                raise InputError(
                    f"The run's {name} table lacks {', '.join(missing)}. Run it again."
                )

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._frames[name]

    @cached_property
    def slots(self) -> pd.DataFrame:
        """Every slot that the scenario calls for."""
        time = self.scenario.time
        grid = pd.MultiIndex.from_product(
            [range(time.epochs), range(time.slots_per_epoch)], names=SLOT
        )
        return grid.to_frame(index=False)

    def number(self, rows: pd.DataFrame) -> "pd.Series[int]":
        """Each row's slot, counted over the whole run."""
        return rows["epoch"] * self.scenario.time.slots_per_epoch + rows.get("slot", 0)

    @cached_property
    def _settings(self) -> pd.DataFrame:
        rows, changed = [], set[str]()
        factors = {"market.budget": 1.0, "market.demand": 1.0}
        for stage in self.schedule.stages:
            for key, value in stage.changed.items():
                if key in factors and (factor := factor_of(value)) is not None:
                    factors[key] *= factor
                else:
                    changed.update(key.split(".")[1:2])
            rows.append(_in_force(stage.settings, changed) | factors)
        return pd.DataFrame(rows)

    def setting(self, rows: pd.DataFrame, name: str) -> "pd.Series[Any]":
        """For each row, a setting as it was in that row's slot, or at its epoch's start."""
        starts = [stage.slot for stage in self.schedule.stages]
        stage = np.searchsorted(starts, self.number(rows), "right") - 1
        return pd.Series(self._settings[name].to_numpy()[stage], rows.index)

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Each task in each epoch. Its budget and demand are its own until a change sets them."""
        listed = self["tasks"].drop(columns=["x", "y", "power_w"])
        rows = self["terms"].merge(listed, on="task", suffixes=("_stated", ""))
        for name in ("budget", "demand"):
            rows[name] *= self.setting(rows, f"market.{name}")  # the factors so far
            rows[name] = rows[name].mask(self.setting(rows, f"{name}_set"), rows[f"{name}_stated"])
        return rows

    @cached_property
    def open(self) -> pd.DataFrame:
        """Each slot's open tasks, with their terms, the `quality` delivered and if it `met`."""
        tasks = self["tasks"]
        stops = (tasks["closes"] + 1).fillna(len(self.slots)).clip(upper=len(self.slots))
        counts = (stops - tasks["opens"]).clip(lower=0).astype(int)
        rows = tasks.loc[tasks.index.repeat(counts), ["task", "opens", "closes", "once"]]
        numbers = rows["opens"] + rows.groupby(level=0).cumcount()
        rows[SLOT] = np.column_stack(divmod(numbers, self.scenario.time.slots_per_epoch))
        terms = self.terms.drop(columns=["opens", "closes", "once"])
        rows = self.with_quality(rows.merge(terms, how="left"), self.deliveries, "quality")
        done_before = rows.groupby("task")["met"].cumsum() - rows["met"]
        return rows[~(rows["once"] & (done_before > 0))].reset_index(drop=True)

    @cached_property
    def contracts(self) -> pd.DataFrame:
        own = self["prices"].query("kind == 'contract'")
        return _at_prices(self._with_terms(self["contracts"]), own, ["epoch", *PAIR])

    @cached_property
    def contracts_in_force(self) -> pd.DataFrame:
        """A row for each slot in which the contract's task is open."""
        return self["contracts"].merge(self.open[[*SLOT, "task"]])

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        """With their pairs' amounts, but for what walking, a price or a transfer changes."""
        own = ["quality", "cost"] if self.workers_move else []
        stated = self["deliveries"].rename(columns={"payment": "paid"})
        rows = self._with_terms(stated[[*SLOT, *PAIR, "stage", "paid", *own]])
        if not self.workers_move:
            rows["quality"] *= self.share_delivered(rows)
        rows = _at_prices(rows, self.agreed, [*SLOT, *PAIR])
        return rows.assign(
            payment=rows["payment"].mask(rows["stage"] == "transfer", rows.pop("paid"))
        )

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The pairs that were sent an offer or a transfer, whatever came of it."""
        sent = pd.concat([self.messages(kind, "down") for kind in ("offer", "transfer")])
        return self._with_terms(sent[[*SLOT, *PAIR]].drop_duplicates())

    @cached_property
    def declined(self) -> pd.DataFrame:
        """The jobs that a worker could not afford to take, with its `cost` as it gave it."""
        rows = self["events"].query("kind in ('too-far', 'underpaid')")
        return rows.rename(columns={"value": "cost"})

    @cached_property
    def agreed(self) -> pd.DataFrame:
        """The policy's own `price` for each pair that was contracted or hired at one, by slot."""
        prices, keys = self["prices"], [*SLOT, *PAIR, "price"]
        signed = prices.query("kind == 'contract'").drop(columns="slot").merge(self.slots)
        taken = self["events"].query("kind == 'recruit'").rename(columns={"value": "price"})
        return pd.concat([signed[keys], prices.query("kind == 'offer'")[keys].merge(taken[keys])])

    @cached_property
    def refusals(self) -> pd.DataFrame:
        """With the price as `value`, and whether each was `of_move` and not of a hire."""
        keys = [*SLOT, *PAIR]
        rows = self["events"].query("kind in ('refuse', 'recruit', 'transfer')")
        rows = rows.assign(of_move=rows["kind"] != "refuse")
        rows["of_move"] = rows.groupby([*SLOT, "worker"])["of_move"].cumsum() > 0
        rows = rows[rows["kind"] == "refuse"]
        asked = pd.concat([self.replies("check-in"), self.replies("offer")])
        never_asked = rows.index.isin(absent_from(rows, asked, keys).index)
        return rows.assign(of_move=rows["of_move"] | never_asked)

    @cached_property
    def hires(self) -> pd.DataFrame:
        """The accepted check-ins and offers, with the `stage` that each leads to."""
        keys, refusals = [*SLOT, *PAIR], self.refusals.query("not of_move")
        return pd.concat(
            [
                beyond(self.replies(kind), refusals, keys)[keys].assign(stage=stage)
                for stage, kind in (("contract", "check-in"), ("recruit", "offer"))
            ],
            ignore_index=True,
        )

    @cached_property
    def moves(self) -> pd.DataFrame:
        """The transfers that took effect, in order, with their `from_task` and pay as `value`."""
        worker = [*SLOT, "worker"]
        rows = self["events"].query("kind == 'transfer'")[[*SLOT, *PAIR, "value"]]
        first = self.hires.drop_duplicates(worker).set_index(worker)["task"].rename("from_task")
        rows = rows.join(first, on=worker)
        return rows.assign(from_task=rows.groupby(worker)["task"].shift().fillna(rows["from_task"]))

    def share_delivered(self, rows: pd.DataFrame) -> Any:
        """For rows of an epoch and a pair, the share of its quality that its worker delivers."""
        if (share := self.scenario.intent.unwilling_quality) == 1:
            return 1
        intent = rows[["epoch", *PAIR]].merge(self["pairs"], how="left")["intent"]
        return np.where(intent.eq(False), share, 1)

    def with_slot_amounts(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of a slot and a pair, with the amounts due. Those that no table tells are blank."""
        rows = rows.merge(self["pairs"][["epoch", *PAIR, *AMOUNTS, "believed_cost"]])
        rows = _at_prices(rows, self.agreed, [*SLOT, *PAIR])
        if not self.workers_move:
            return rows
        if self.has_unrecorded_amounts:
            return rows.assign(quality=np.nan, cost=np.nan, believed_cost=np.nan)
        true, told = self.at_their_places(rows), self.at_told_places(rows)
        return true.assign(
            quality=true["quality_due"], cost=true["cost_due"], believed_cost=told["cost_due"]
        )

    def at_their_places(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of a slot and a pair, with the quality and cost due at the worker's place."""
        return self._at(rows, self["places"], {})

    def at_told_places(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The same as the platform would work them out, from a reply in that slot."""
        told = self["places"].set_index([*SLOT, "worker"]).filter(like="told_")
        places = told.rename(columns=lambda name: name.removeprefix("told_")).reset_index()
        return self._at(rows, places, believed_traits(self.scenario.market))

    def _at(
        self, rows: pd.DataFrame, places: pd.DataFrame, traits: dict[str, float]
    ) -> pd.DataFrame:
        rows = (
            rows.merge(places, how="left", on=[*SLOT, "worker"])
            .merge(self["tasks"][["task", *TASK_TRAITS]].rename(columns=TASK_TRAITS), how="left")
            .merge(self["workers"][["worker", *WORKER_TRAITS]].assign(**traits), how="left")
        )
        variance_per_km = self.run.manifest["source"]["variance_per_km"]
        return rows.assign(**amounts_at(rows, self.scenario.market, variance_per_km))

    def with_quality(
        self, tasks: pd.DataFrame, deliveries: pd.DataFrame, part: str
    ) -> pd.DataFrame:
        """Rows of a slot and a task, with the `quality` that these deliveries give and if it `met`.

        Under a user's rule, the `teams` table has that quality in the column `part`.
        """
        keys = [*SLOT, "task"]
        teams = deliveries.groupby(keys, as_index=False).agg(
            total=("quality", "sum"), members=("quality", "size"), best=("quality", "max")
        )
        rows = tasks.merge(teams, how="left", on=keys)
        if self.team_rule is None:
            stated = self["teams"].drop_duplicates(keys)
            quality = rows[keys].merge(stated, how="left")[part].where(rows["members"] > 0, 0)
        else:
            amounts = (rows[name] for name in ("total", "members", "best", "redundancy"))
            quality = by_rule(self.team_rule, *amounts).fillna(0)
        return tasks.assign(
            quality=quality.to_numpy(), met=meets(quality, rows["demand"]).to_numpy()
        )

    @cached_property
    def exchanges(self) -> pd.DataFrame:
        """Each online reply, with its worker's presence, its `wave` and when that was `sent`."""
        online = self["messages"].query("stage == 'online'")
        # A wave's requests are logged together, and then its replies.
        is_reply = online["direction"] == "up"
        requests = online.assign(wave=(is_reply.astype(int).diff() < 0).cumsum())[~is_reply]
        sent = requests[["exchange", "wave"]].assign(sent=requests["time"])
        return online[is_reply].merge(sent).merge(self["presence"])

    @cached_property
    def waves(self) -> pd.DataFrame:
        """When each online wave was `sent`, and its `earliest_end` and `latest_end`.

        Those differ where a silent worker left during the wave, as it may have been lost too.
        """
        rows = self.exchanges
        answered = rows["time"] + rows["latency_ms"] / 1000
        timed_out = rows["sent"] + self.setting(rows, "timeout_s")
        timed_out += rows["kind"].isin(["offer", "transfer"]) * self.setting(rows, "reply_s_high")
        latest = timed_out.where(~rows["delivered"] & (self.setting(rows, "loss") > 0), answered)
        earliest = answered.where(rows["left_at"].between(rows["sent"], timed_out), latest)
        rows = rows.assign(earliest_end=earliest, latest_end=latest)
        return rows.groupby([*SLOT, "wave"], as_index=False)[
            ["sent", "earliest_end", "latest_end"]
        ].max()

    def _with_terms(self, rows: pd.DataFrame) -> pd.DataFrame:
        stated = [name for name in (*AMOUNTS, "believed_quality") if name in rows]
        pairs = self["pairs"].drop(columns=stated)
        return (
            rows.merge(pairs, on=["epoch", *PAIR])
            .merge(self.terms, on=["epoch", "task"])
            .merge(self["workers"][["worker", "epsilon"]], on="worker")
        )

    def messages(self, kind: str, direction: str) -> pd.DataFrame:
        messages = self["messages"]
        return messages[(messages["kind"] == kind) & (messages["direction"] == direction)]

    def replies(self, kind: str) -> pd.DataFrame:
        """Those that reached the platform."""
        return self.messages(kind, "up").query("delivered")


def _at_prices(rows: pd.DataFrame, prices: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """With any of the policy's own as the `payment`."""
    if prices.empty:
        return rows
    own = rows[keys].merge(prices[[*keys, "price"]].drop_duplicates(keys), how="left")["price"]
    return rows.assign(payment=np.where(own.isna(), rows["payment"], own))


def _in_force(settings: Scenario, changed: set[str]) -> dict[str, Any]:
    messaging = settings.messaging
    row = {name: getattr(messaging, name) for name in ("loss", "retries", "timeout_s", "polling")}
    row["bids_by_model"] = settings.market.bid_model is not None
    row["decides"] = settings.dropout.accept_model is not None
    row["refusal"] = settings.dropout.refusal
    row |= {f"risk_{name}": value for name, value in settings.risk}
    for section, names in _SPANS.items():
        for name in names:
            low, high = ends(getattr(getattr(settings, section), name))
            row |= {f"{name}_low": low, f"{name}_high": high, f"{name}_set": name in changed}
    return row


def by_rule(rule: str, total: Any, members: Any, best: Any, redundancy: Any) -> Any:
    """A team's quality, from the sum of its members' and the highest."""
    return {"paper": total / (1 + (members - 1) * redundancy), "sum": total, "best": best}[rule]


def outside_span(tables: Tables, rows: pd.DataFrame, values: Any, span: str) -> Any:
    low, high = (tables.setting(rows, f"{span}_{end}") for end in ("low", "high"))
    return ~((values >= low * (1 - 1e-9) - 1e-9) & (values <= high * (1 + 1e-9) + 1e-9))


def found(rows: pd.DataFrame, problem: str, columns: Sequence[str]) -> str:
    """A sentence about the offending rows, or nothing if there are none."""
    if rows.empty:
        return ""
    first = ", ".join(f"{column} {rows[column].iloc[0]}" for column in columns)
    return f"{problem}: {first}" + (f", and {len(rows) - 1:,} more." if len(rows) > 1 else ".")


def absent_from(rows: pd.DataFrame, other: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The rows whose keys do not occur in the other table."""
    if rows.empty or other.empty:
        return rows
    keys = list(keys)
    # A column of our own, since pandas's `indicator` costs more than a small merge itself.
    marked = rows[keys].merge(other[keys].drop_duplicates().assign(_found=1), how="left")
    return rows[marked["_found"].isna().to_numpy()]


def beyond(rows: pd.DataFrame, other: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The rows that are left once each row of the other table has cancelled one with its keys."""
    if rows.empty or other.empty:
        return rows
    rows, other = (
        each.assign(_nth=each.groupby(list(keys), dropna=False).cumcount().to_numpy())
        for each in (rows, other)
    )
    return absent_from(rows, other, [*keys, "_nth"]).drop(columns="_nth")


def differs(left: Any, right: Any) -> Any:
    left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
    return ~np.isclose(left, right, rtol=1e-9, atol=1e-9, equal_nan=True)


def meets(quality: Any, demand: Any) -> Any:
    return quality >= demand * (1 - 1e-12)
