import subprocess
import sys

NAMES = (
    "startup",
    "solver",
    "hard_cases",
    "slot",
    "changing",
    "city",
    "sweeps",
    "remedy",
    "planner",
    "contracts",
    "traces",
)
for name in NAMES:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
