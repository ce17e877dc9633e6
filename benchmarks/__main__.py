import subprocess
import sys

for name in ("solver", "hard_cases", "slot", "changing", "city", "sweeps", "planner", "traces"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
