import subprocess
import sys

for name in ("solver", "hard_cases", "slot", "city", "sweeps", "planner", "contracts", "traces"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
