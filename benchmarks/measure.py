"""What the benchmarks share."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import mcs_sim
from mcs_sim.learning.slots import first_slot
from mcs_sim.policies.protocol import MarketView

_PEAK = """
import json, resource, sys
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 2**20 if sys.platform == "darwin" else 2**10
print(json.dumps({**result, "peak_mb": peak}))
"""


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of some tries, since noise only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def view(seed: int = 1, **market: Any) -> MarketView:
    return first_slot(mcs_sim.load_scenario("paper", {"market": market}), seed)[0].market


def in_new_process(script: str) -> dict[str, float]:
    """Run a script that sets the dict `result`, and add the process's peak memory to it."""
    done = subprocess.run(
        [sys.executable, "-c", script + _PEAK], check=True, stdout=subprocess.PIPE
    )
    return json.loads(done.stdout)


def report(
    what: str,
    value: float,
    detail: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least:,g}" if at_most is None else f"at most {at_most:,g}"
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:,.5g} ({target}). {detail}", flush=True)
