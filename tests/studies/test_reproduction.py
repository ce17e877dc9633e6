from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mcs_sim.record.statistics import relative_change
from mcs_sim.studies.reproduction.runs import Sizes
from mcs_sim.studies.reproduction.verdicts import Finding, by, judge, leads
from mcs_sim.views.reproduction.latex import to_latex


def test_the_quick_reproduction_makes_every_file_from_its_runs(cli):
    claims = pd.DataFrame(
        cli("reproduce", "--quick", "--seeds", 2, "--jobs", 1, "--out", "r", "--json").json[
            "claims"
        ]
    )
    for name in (
        "welfare",
        "overhead-per-pair",
        "overhead-per-worker",
        "privacy",
        "constraints",
        "ablations",
    ):
        assert Path(f"r/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Path(f"r/figures/{name}.png").exists() and len(pd.read_csv(f"r/data/{name}.csv"))
    runs = pd.read_parquet("r/sweeps/welfare/results.parquet").query(
        "policy == 'gdrl' and `market.workers` == 40"
    )
    drawn = pd.read_csv("r/data/welfare.csv").query(
        "policy == 'gdrl' and workers == 40 and metric == 'tu'"
    )
    assert drawn["mean"].item() == pytest.approx(runs["tu"].mean())
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert page.count('<td class="') == len(claims) and "Quick mode" in page
    assert (
        claims.set_index("claim")["verdict"]["A worker's payment always covers its cost."]
        == "holds"
    )
    assert "holds a quick reproduction" in cli("reproduce", "--out", "r").err
    changed = cli("reproduce", "--quick", "--out", "r", "--set", "risk.quality=0.1")
    assert "risk.quality was 0.2" in changed.err and Path("r/report.html").exists()


def test_the_privacy_command(cli):
    size = (
        "--set",
        "market.tasks=6",
        "--set",
        "market.workers=30",
        "--set",
        "time.slots_per_epoch=2",
    )
    modes = cli("privacy", "paper", *size, "--seeds", 1, "--jobs", 1, "--out", "p", "--json").json
    assert list(modes) == ["memoized", "fresh", "none", "persistent"]
    assert [modes["none"][name] for name in ("aoeie", "aosr", "amfl", "fmsr", "amsr")] == [
        0,
        1,
        0,
        1,
        1,
    ]
    success = pd.read_csv("p/trade-off.csv").query("metric == 'aosr' and refusal == 0")["mean"]
    assert success.is_monotonic_decreasing and success.iloc[0] > success.iloc[-1]


def runs(margins):
    """iParts ahead of each rival by a margin, under far larger noise that the seeds share."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "workers": workers,
            "policy": policy,
            "seed": seed,
            "sw": 100 + 30 * np.sin(seed) - ahead + rng.normal(0, 0.5),
        }
        for workers, row in margins.items()
        for policy, ahead in {"iparts": 0, **row}.items()
        for seed in range(20)
    )


@pytest.mark.parametrize(
    ("margins", "verdict", "conditions"),
    [
        ({1: {"a": 2, "b": 9}, 2: {"a": 2, "b": 2}}, "holds", ""),
        (
            {1: {"a": -2, "b": 9}, 2: {"a": 2, "b": 2}},
            "holds only under stated conditions",
            "2 workers",
        ),
        ({1: {"a": -2, "b": 9}, 2: {"a": 0, "b": 2}}, "does not hold", ""),
    ],
)
def test_verdicts_follow_the_data(margins, verdict, conditions):
    claim = judge("claim", by(runs(margins), "workers", "sw", ["a", "b"]), "cause")
    assert (claim.verdict, claim.conditions, bool(claim.cause)) == (
        verdict,
        conditions,
        verdict != "holds",
    )


def test_most_rivals_and_lower_is_better():
    data = runs({1: {"a": -20, "b": -5, "c": 5}})
    most = leads(data, "sw", ["a", "b", "c"], lower_is_better=True, needed=2)
    assert most.passed and "against b, beats 2 of 3" in most.measured
    assert float(most.measured.split("%")[0]) == pytest.approx(-100 * 5 / 105, abs=0.5)
    assert not leads(data, "sw", ["a", "b", "c"], lower_is_better=True).passed
    assert judge("claim", {}).verdict == "cannot be checked"
    assert judge("claim", {"": Finding(False, "")}).verdict == "does not hold"


def test_a_relative_change_is_covered_95_times_in_100_even_when_its_base_is_noisy():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(600):
        old, new = pd.Series(rng.normal(10, 2, 8)), pd.Series(rng.normal(0.5, 0.1, 8))
        change = relative_change(new, old)
        covered += change["low"] <= -0.95 <= change["high"]
        assert change["low"] > -1
    assert covered / 600 == pytest.approx(0.95, abs=0.025)


def test_a_margin_over_a_rival_at_zero_is_a_plain_difference():
    data = runs({1: {"a": 0}})
    data["sw"] = 2.0 * (data["policy"] == "iparts")
    assert leads(data, "sw", ["a"]) == (True, "+2.000 [+2.000, +2.000] against a")


def test_sizes_shrink_to_a_thin_trace():
    sizes = Sizes().within(245)
    assert max(sizes.workers) == max(workers for _, workers in sizes.scales) == 245
    assert sizes.constraints == (40, 160)


def test_latex_is_escaped():
    assert rb"a\_b & 5\% $\pm$ 1 \\" in to_latex(pd.DataFrame({"x": ["a_b"], "y": ["5% ± 1"]}))
