"""The small runs whose figures are pinned, and their digests.

`released.json` holds the paper's mechanism and the baselines. Change a line of it only to correct
a wrong result, and list that correction in docs/run-folder.md. `ours.json` holds our own
mechanisms, which may improve. To store the runs whose name holds some text:

    python -m tests.pinned.markets TEXT
"""

import hashlib
import json
import random
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import mcs_sim

HERE = Path(__file__).parent
POLICIES = {
    "released": (
        *("iparts", "nop", "nomem", "nor", "noon", "greedy", "myopic", "osm", "dpcmab", "gdrl"),
        *("greedy-offers", "greedy-waves", "random"),
    ),
    "ours": ("iparts-plus", "iparts-flex"),
}
# Named here, so that a column which is added later leaves the digests as they are.
COLUMNS = {
    "tasks": "task x y budget demand redundancy intent_prior power_w opens closes once",
    "workers": "worker x y arrival_prob assumed_prob epsilon power_w capability cost_per_km",
    "terms": "epoch task budget demand",
    "places": "epoch slot worker x y end_x end_y trip_km known_x known_y",
    "pairs": "epoch task worker quality payment cost intent reported",
    "reports": "epoch slot task worker reported",
    "plans": "epoch task size expected_welfare quality_risk bounded reason rivalry",
    "contracts": "epoch task worker mismatch_risk mismatch_posterior believed_prob",
    "presence": "epoch slot worker present cause left_at",
    "disruptions": "epoch slot kind size share x y radius_km",
    "deliveries": "epoch slot task worker stage quality payment cost",
    "messages": "time epoch slot stage exchange kind direction task worker latency_ms energy_mj "
    "delivered attempt",
    "events": "time epoch slot kind task worker value",
    "slots": "epoch slot sw sw_paper tu wu insw completion ni il_ms iec_mj paid absent rounds "
    "staffing_s planned promised_risk contract_failure mismatch_risk mismatch_posterior unwilling",
}

SMALL = {
    "market": {"tasks": 6, "workers": 32, "budget": [130, 180]},
    "time": {"epochs": 2, "slots_per_epoch": 3},
}
WALKING = {"market.mobility": "waypoint", "market.cost_per_km": [2, 14], "market.reach_km": 1.8}
TRACE = {
    "market.source": "trace",
    "market.trace": {"box": [8.5, 47.35, 8.53, 47.37], "period": "1h"},
    "market.trace.keep_arrival_prob": [0.2, 1],
    "time.slot_s": 3600,
}
MARKETS = {
    "calm": {},
    "dropout": {
        "seed": 2,
        "dropout": {"rate": 0.25, "persistence": 0.5, "mid_slot": 0.2, "known": True},
        "dropout.outages.chance": 0.4,
        "dropout.shocks": [{"slots": [1, 2], "share": 0.5, "region": "north"}],
    },
    "churn": {
        "seed": 3,
        "dropout": {"join_share": 0.3, "quit_rate": 0.05, "rate": 0.2},
        "intent.drift": 0.3,
        "privacy.mode": "persistent",
    },
    "losses": {
        "seed": 4,
        "messaging": {"loss": 0.15, "reply_s": [1, 5], "polling": "per-worker"},
        "dropout": {"rate": 0.3, "mid_slot": 0.15},
    },
    "slow-replies": {"seed": 5, "messaging.reply_s": [100, 300], "dropout.rate": 0.3},
    "slow-losses": {"seed": 5, "messaging": {"loss": 0.05, "reply_s": [100, 400]}},
    "refusals": {"seed": 6, "dropout": {"refusal": 0.8, "rate": 0.2}},
    "arrivals": {"seed": 7, "market.arrivals": {"rate": 1.5, "lifetime_slots": [1, 4]}},
    "walking": {"seed": 8, **WALKING, "dropout.mid_slot": 0.1},
    "lively": {
        "seed": 9,
        **WALKING,
        "market.arrivals": {"rate": 1.5, "lifetime_slots": [1, 5], "once": True},
        "dropout.refusal": 0.5,
        "messaging.loss": 0.1,
    },
    "changes": {
        "seed": 10,
        "changes": [
            {"slot": 1, "set": {"dropout.rate": 0.4, "messaging.uplink_ms": [5, 20]}},
            {"slot": 2, "set": {"market.budget": [90, 120], "risk.quality": 0.3}},
        ],
    },
    "trace-presence": {"seed": 11, **TRACE, "dropout.replay": True},
    "trace-movement": {"seed": 12, **TRACE, "market.mobility": "trace"},
}


def write_trace(folder):
    """Eight hours of made-up cabs, each with at most one trip an hour."""
    draw, rows = random.Random(1).random, []
    for cab in range(40):
        for hour in range(8):
            if draw() < 0.45 + cab / 80:
                start = datetime(2024, 3, 4, 8 + hour) + timedelta(minutes=int(45 * draw()))
                ends = [(47.35 + 0.02 * draw(), 8.5 + 0.03 * draw()) for _ in range(2)]
                rows.append((f"cab{cab}", start, *np.round(ends, 5).flat))
    names = ["vehicle", "time", "start_lat", "start_lon", "end_lat", "end_lon"]
    pd.DataFrame(rows, columns=names).to_csv(path := Path(folder) / "cabs.csv", index=False)
    return path


def scenario_of(market, trace):
    path = {"market.trace.path": trace} if market.startswith("trace") else {}
    return mcs_sim.load_scenario("paper", SMALL).with_values(MARKETS[market] | path)


def digests_of(run):
    """By table. Numbers are rounded, since processors and libraries differ in the last bit."""
    found = {"sw": f"{run.summary['sw']:.2f}"}
    for name, columns in COLUMNS.items():
        rows, digest = run.table(name), hashlib.sha256()
        for column in (rows[each] for each in columns.split()):
            if pd.api.types.is_numeric_dtype(column):
                numbers = column.to_numpy(float, na_value=-1).round(7) + 0.0
                digest.update(numbers.astype("<f4").tobytes())
            else:
                digest.update("|".join(column.astype(object).fillna("").map(str)).encode())
        found[name] = digest.hexdigest()[:6] if len(rows) else "-"
    return found


def stored(group):
    lines = json.loads((HERE / f"{group}.json").read_text())
    names = ("sw", *COLUMNS)
    return {run: dict(zip(names, line.split(), strict=True)) for run, line in lines.items()}


def store(text):
    with tempfile.TemporaryDirectory() as folder:
        trace = write_trace(folder)
        for group, policies in POLICIES.items():
            file = HERE / f"{group}.json"
            lines = json.loads(file.read_text()) if file.exists() else {}
            for market in MARKETS:
                for policy in (each for each in policies if text in f"{market} {each}"):
                    run = mcs_sim.run(scenario_of(market, trace), policy=policy)
                    lines[f"{market} {policy}"] = " ".join(digests_of(run).values())
            file.write_text(json.dumps(lines, indent=0) + "\n")


if __name__ == "__main__":
    store(sys.argv[1])
