"""A plan of iparts-plus and its bound, timed against another checkout of the project.

python -m benchmarks.releases CHECKOUT [SCENARIO [KEY=VALUE ...]]
"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import report
from mcs_sim.scenario.arguments import parse_settings

# With -c, Python looks in the working directory first, so each checkout runs its own code.
_TIMED = """
import json, sys, time
import mcs_sim
scenario = mcs_sim.load_scenario(sys.argv[1], json.loads(sys.argv[2]))
mcs_sim.plan("paper", policy="iparts-plus")  # compiles
started = time.perf_counter()
mcs_sim.plan(scenario, policy="iparts-plus")
middle = time.perf_counter()
plan = mcs_sim.plan(scenario, policy="iparts-plus", bound=True)
more = (time.perf_counter() - middle) - (middle - started)
print(json.dumps([plan.seconds, more, plan.expected_welfare, plan.upper_bound]))
"""


def timed(checkout: Path, scenario: str, settings: list[str]) -> list[float]:
    command = [sys.executable, "-c", _TIMED, scenario, json.dumps(parse_settings(settings))]
    return json.loads(subprocess.check_output(command, cwd=checkout))


def main(other: str, scenario: str = "paper", *settings: str) -> None:
    theirs, ours = (
        timed(checkout, scenario, list(settings))
        for checkout in (Path(other), Path(__file__).parents[1])
    )
    for place, (what, target) in enumerate((("Plan", 4), ("Bound", 10))):
        detail = f"{ours[place]:.2f} s for {ours[place + 2]:,.1f}, "
        detail += f"and {theirs[place]:.2f} s for {theirs[place + 2]:,.1f}."
        report(f"{what}, times faster", theirs[place] / ours[place], detail, at_least=target)


if __name__ == "__main__":
    main(*sys.argv[1:])
