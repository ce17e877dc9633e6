"""From a slider's move to the first result on the live page, in Chromium, against one warm run."""

import os
import shutil
import statistics
import subprocess
import sys

from playwright.sync_api import sync_playwright

import mcs_sim
from benchmarks.measure import report, seconds

# Each value is new, so no result is one that the server has kept.
MOVES = {
    "Dropout rate": ("dropout.rate", [0.1, 0.2, 0.3, 0.4, 0.5, 0.15, 0.25, 0.35]),
    "Number of workers": ("market.workers", [280, 320, 260, 340, 290, 310, 270, 330]),
    "Budget of a task": ("market.budget", [0.9, 1.1, 0.8, 1.2, 0.95, 1.05, 0.85, 1.15]),
}
MOVE = """async (slider, value) => {
  const began = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  do await new Promise(requestAnimationFrame);
  while (document.querySelector("#numbers td + td").textContent === "…");
  return (performance.now() - began) / 1000;
}"""


def warm_run(key: str, value: float) -> float:
    """As a study makes it, with no tables kept, which is quicker than `mcs_sim.run`."""
    scenario = mcs_sim.load_scenario("paper", {key: f"x{value}" if "budget" in key else value})
    return seconds(lambda: mcs_sim.compare(scenario, "iparts", seeds=1, jobs=1))


def main() -> None:
    command = [sys.executable, "-m", "mcs_sim", "explore", "paper", "--no-browser"]
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    try:
        with sync_playwright() as playwright:
            tab = playwright.chromium.launch(executable_path=chromium).new_page()
            tab.set_default_timeout(300_000)
            tab.goto(server.stdout.readline())
            for label, (key, values) in MOVES.items():
                tab.click("#reset")
                tab.wait_for_selector("main[aria-busy=false]")
                runs = [warm_run(key, value) for value in values]
                slider, waits = tab.get_by_label(label, exact=True), []
                for value in values:
                    waits.append(slider.evaluate(MOVE, value))
                    tab.wait_for_timeout(300)  # the later seeds are under way at the next move
                ratios = [wait / run for wait, run in zip(waits, runs, strict=True)]
                report(
                    f"First result after moving {key}, in warm runs",
                    statistics.median(ratios),
                    f"{statistics.median(waits):.2f} s against {statistics.median(runs):.2f} s; "
                    f"{min(ratios):.1f} to {max(ratios):.1f} over {len(ratios)} moves.",
                    at_most=3,
                )
    finally:
        server.terminate()
        server.wait()


if __name__ == "__main__":
    main()
