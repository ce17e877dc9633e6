"""The metrics and the scenario's keys in words, with their units, for plots and pages alike."""

from typing import TYPE_CHECKING, Any, NamedTuple

from mcs_sim.record.percentiles import percentile_of
from mcs_sim.scenario.factors import factor_of
from mcs_sim.scenario.references import plain_key

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_VALUE = 30
_SYMBOLS = ("km", "km/h", "s", "ms", "W")


class Quantity(NamedTuple):
    words: str
    """As they stand inside a sentence."""
    unit: str = ""
    less_is_better: bool = False


_MONEY, _CHANCE = "money a slot", "chance"

METRICS = {
    "sw": Quantity("social welfare", _MONEY),
    "sw_paper": Quantity("social welfare by the paper's sum", _MONEY),
    "sw_bound": Quantity("bound on welfare in hindsight", _MONEY),
    "share_of_bound": Quantity("welfare against its bound", "share"),
    "tu": Quantity("task utility", _MONEY),
    "wu": Quantity("worker utility", _MONEY),
    "insw": Quantity("interaction-normalised welfare", _MONEY),
    "completion": Quantity("completion", "share of tasks"),
    "ni": Quantity("online traffic", "exchanges a slot", True),
    "il_ms": Quantity("interaction latency", "ms a slot", True),
    "iec_mj": Quantity("interaction energy", "mJ a slot", True),
    "rt_ms": Quantity("time to decide online", "ms a slot", True),
    "paid": Quantity("pay to workers", _MONEY, True),
    "absent": Quantity("absence", "share of the pool", True),
    "rounds": Quantity("number of message waves", "waves a slot", True),
    "staffing_s": Quantity("time to staff the tasks", "simulated s", True),
    "on_time": Quantity("completion on time", "share of once-only tasks"),
    "wait_slots": Quantity("wait until done", "slots", True),
    "planned": Quantity("cover by contracts", "share of tasks"),
    "promised_risk": Quantity("promised risk", "share of contracted teams", True),
    "contract_failure": Quantity("failure of contracts", "share of contracted teams", True),
    "mismatch_risk": Quantity("mismatch risk by the paper", _CHANCE, True),
    "mismatch_posterior": Quantity("risk of an unwilling contractor", _CHANCE, True),
    "unwilling": Quantity("unwilling work", "share of deliveries", True),
    "exposure": Quantity("exposure", "share of intents guessed", True),
    # Of regret and of single studies. They have a dot, which a user's own metric cannot.
    "slot.regret": Quantity("regret", _MONEY, True),
    "slot.cumulative_regret": Quantity("cumulative regret", "money", True),
    "task.failure_rate": Quantity("failure rate", "% of the task's slots"),
    "task.never_met": Quantity("runs in which it always failed", "%"),
    "worker.failures": Quantity("failures charged to it", "a run"),
    "worker.missed": Quantity("contracted slots missed", "a run"),
    "worker.contracted": Quantity("slots under contract", "a run"),
    "worker.earnings": Quantity("earnings", "money a run"),
    "log.slots": Quantity("a slot's turnout", "%"),
    "log.workers": Quantity("a worker's turnout", "%"),
    "log.absences": Quantity("missed in a row", "bookings"),
    "log.streaks": Quantity("kept in a row", "bookings"),
    "log.rank": Quantity("slots, workers or bookings, worst first", "%"),
    "run.slot": Quantity("slot of the run"),  # the axis of regret
    "arena.share": Quantity("welfare", "% of the best rival's"),
    "arena.place": Quantity("market's rank, from the worst"),
    "team.promised": Quantity("promised risk", "% of teams"),
    "team.realised": Quantity("realised risk", "% of teams"),
    "team.gap": Quantity("realised less promised risk", "points"),
    "team.cover": Quantity("cover by promises", "% of open tasks' slots"),
}

KEYS = {
    "policy": Quantity("policy"),
    "time.epochs": Quantity("number of epochs"),
    "time.slots_per_epoch": Quantity("epoch length", "slots"),
    "time.slot_s": Quantity("slot length", "s"),
    "time.check_in_share": Quantity("time before check-in", "share of a slot"),
    "market.seed": Quantity("market's seed"),
    "market.tasks": Quantity("number of tasks"),
    "market.workers": Quantity("number of workers"),
    "market.side_km": Quantity("side of the market", "km"),
    "market.reach_km": Quantity("workers' reach", "km"),
    "market.budget": Quantity("budget of a task", _MONEY),
    "market.demand": Quantity("demand of a task", "quality"),
    "market.redundancy": Quantity("redundancy", "0 to 1"),
    "market.arrival_prob": Quantity("workers' arrival", "chance a slot"),
    "market.capability": Quantity("workers' capability"),
    "market.payment": Quantity("payment for a delivery", "money"),
    "market.cost_per_km": Quantity("cost of travel", "money a km"),
    "market.reference_variance": Quantity("reference variance"),
    "market.variance_per_km": Quantity("growth of variance", "a km"),
    "market.quality_value": Quantity("value of quality", "money a unit"),
    "market.hidden": Quantity("what is hidden"),
    "market.observation_noise": Quantity("noise of observations", "share of the true quality"),
    "market.team_model": Quantity("rule for teams"),
    "market.mobility": Quantity("workers' mobility"),
    "market.arrivals.rate": Quantity("rate of new tasks", "tasks a slot"),
    "market.arrivals.lifetime_slots": Quantity("lifetime of a task", "slots"),
    "market.waypoint.speed_kmh": Quantity("workers' speed", "km/h"),
    "market.waypoint.pause_s": Quantity("pause after a leg", "s"),
    "market.trace.area": Quantity("community area"),
    "market.trace.radius_km": Quantity("radius of the region", "km"),
    "market.trace.keep_arrival_prob": Quantity("arrival of the vehicles kept", _CHANCE),
    "market.trace.snap_km": Quantity("farthest distance to a street", "km"),
    "intent.prior": Quantity("willingness", _CHANCE),
    "intent.drift": Quantity("drift of intents", "chance an epoch"),
    "intent.unwilling_quality": Quantity("quality of unwilling work", "share of the usual"),
    "intent.unwilling_quit": Quantity("quitting after unwilling work", _CHANCE),
    "privacy.withhold": Quantity("withholding of willingness", _CHANCE),
    "privacy.mode": Quantity("privacy mode"),
    "privacy.epsilon_min": Quantity("lowest privacy budget", "ε"),
    "privacy.epsilon_max": Quantity("highest privacy budget", "ε"),
    "privacy.epsilon_step": Quantity("step of the privacy budget", "ε"),
    "privacy.distortion_cap": Quantity("cap on distortion"),
    "privacy.min_inference_error": Quantity("least inference error"),
    "privacy.distortion_weight": Quantity("weight of distortion"),
    "privacy.inference_weight": Quantity("weight of inference"),
    "privacy.cost": Quantity("cost of privacy", "money at ε = 1"),
    "privacy.place_epsilon": Quantity("privacy budget of a place", "ε a km"),
    "risk.quality": Quantity("bound on quality risk", _CHANCE),
    "risk.mismatch": Quantity("bound on mismatch risk", _CHANCE),
    "risk.mismatch_measure": Quantity("measure of mismatch"),
    "forecast.model": Quantity("forecast"),
    "dropout.rate": Quantity("dropout rate", "share of arrivals lost"),
    "dropout.scale": Quantity("frequency of no-shows", "times the usual"),
    "dropout.swing_slots": Quantity("length of a swing", "slots"),
    "dropout.known": Quantity("planner's knowledge of dropout"),
    "dropout.mid_slot": Quantity("leaving in mid-slot", _CHANCE),
    "dropout.notice_s": Quantity("time to notice a leaver", "s"),
    "dropout.persistence": Quantity("persistence of absence", _CHANCE),
    "dropout.join_share": Quantity("late joining", "share of workers"),
    "dropout.quit_rate": Quantity("quit rate", "chance a slot"),
    "dropout.refusal": Quantity("refusal of unwanted tasks", _CHANCE),
    "dropout.outages.chance": Quantity("outage rate", "chance a slot"),
    "dropout.outages.radius_km": Quantity("outage radius", "km"),
    "dropout.outages.slots": Quantity("outage length", "slots"),
    "messaging.polling": Quantity("kind of polling"),
    "messaging.uplink_ms": Quantity("uplink latency", "ms"),
    "messaging.downlink_ms": Quantity("downlink latency", "ms"),
    "messaging.worker_power_w": Quantity("workers' power", "W"),
    "messaging.task_power_w": Quantity("tasks' power", "W"),
    "messaging.loss": Quantity("loss of messages", _CHANCE),
    "messaging.timeout_ms": Quantity("timeout", "ms"),
    "messaging.retries": Quantity("number of retries"),
    "messaging.reply_s": Quantity("time to answer an offer", "s"),
    "solver.work_limit": Quantity("solver's work limit", "steps"),
}


def quantity(name: str) -> Quantity:
    """Any other name, such as a user's own metric or a policy's option, stands for itself."""
    if (changed := plain_key(name)) != name and changed in KEYS:
        known = KEYS[changed]
        return known._replace(words=f"{known.words} in change {name.split('.')[1]}")
    if percentile := percentile_of(name):
        known = quantity(percentile.metric)
        return known._replace(words=f"{percentile.ordinal} percentile of {known.words}")
    return METRICS.get(name) or KEYS.get(name) or Quantity(name)


def title(name: str) -> str:
    words = quantity(name).words
    is_users = words == name and name not in METRICS | KEYS
    return words if is_users else words[0].upper() + words[1:]


def as_numbers(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A varied key's values for an axis, with factors such as x0.9 as their numbers."""
    factors = column.map(factor_of)
    return column if factors.isna().any() else factors.astype(float)


def are_factors(column: "pd.Series[Any]") -> bool:
    return as_numbers(column) is not column


def axis_label(name: str, scales: bool = False) -> str:
    unit = "times the scenario's" if scales else quantity(name).unit
    return f"{title(name)} ({unit})" if unit else title(name)


def value_label(value: object) -> str:
    """A varied value. Of a long path, the end tells most."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"…{text[1 - _LONGEST_VALUE :]}"


def setting_label(key: str, value: object) -> str:
    """A key's value away from any axis, so with its unit if that is a symbol: "2 km"."""
    text, unit = value_label(value), quantity(key).unit
    return (
        f"{text} {unit}"
        if unit in _SYMBOLS and text[-1:].isdigit() and factor_of(value) is None
        else text
    )
