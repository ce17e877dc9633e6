"""The benchmarks of speed and of the planner. The studies behind the findings are run by name."""

import subprocess
import sys

NAMES = (
    "startup",
    "solver",
    "hard_cases",
    "night",
    "slot",
    "changing",
    "city",
    "sweeps",
    "planner",
    "assignment",
    "traces",
    "auction",
    "explore",
    "attendance",
)
for name in NAMES:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
