import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.record.statistics import relative_change
from mcs_sim.studies import reproduction
from mcs_sim.studies.reproduction.claims.overhead import growing_share
from mcs_sim.studies.reproduction.runs import Sizes
from mcs_sim.studies.reproduction.verdicts import Finding, Question, by, judge, leads, sum_up
from mcs_sim.views.reproduction.report import to_latex


def test_the_quick_reproduction_makes_every_file_from_its_runs(cli):
    printed = cli("reproduce", "--quick", "--seeds", 2, "--jobs", 1, "--out", "r")
    assert "Do not cite" in printed.out and "Do not cite" in printed.err
    assert "our inference" in printed.out
    claims = pd.read_csv("r/data/claims.csv")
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
    values = {"market": {"tasks": 10, "workers": 40}, "time": {"epochs": 1, "slots_per_epoch": 2}}
    stopping = mcs_sim.load_scenario("paper", values | {"policies.gdrl.until": "demand"})
    by_hand = [mcs_sim.run(stopping, policy="gdrl", seed=seed).summary["tu"] for seed in (1, 2)]
    second = pd.read_csv("r/data/welfare-demand.csv").set_index(["policy", "workers", "metric"])
    assert second.loc[("gdrl", 40, "tu"), "mean"] == pytest.approx(np.mean(by_hand))
    assert np.mean(by_hand) != pytest.approx(runs["tu"].mean())
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert page.count('<tr class="claim">') == len(claims) and "Quick mode" in page
    lemma = claims[claims["claim"].str.contains("post-process")]
    assert lemma["conditions"].tolist() == ["nobody refuses"]
    enforced = claims.set_index("claim").loc["A worker's payment always covers its cost."]
    assert (enforced["verdict"], enforced["conditions"]) == ("holds", "by construction")
    assert (
        "Leave it unset" in cli("reproduce", "--out", "s", "--set", "policies.osm.until=demand").err
    )
    assert "holds a quick reproduction" in cli("reproduce", "--out", "r").err
    changed = cli("reproduce", "--quick", "--out", "r", "--set", "risk.quality=0.1")
    assert "risk.quality was 0.2" in changed.err and Path("r/report.html").exists()


@pytest.fixture
def unreported(monkeypatch, cli):
    """The quick reproduction without its pictures, on sizes that its parts have in common."""
    monkeypatch.setattr(reproduction, "report_files", lambda *_: [])
    monkeypatch.setattr(reproduction.runs, "QUICK", Sizes(6, (30, 40), ((3, 15), (6, 30)), (4, 20)))

    def reproduce(*settings):
        flags = [word for setting in settings for word in ("--set", setting)]
        return cli(
            "reproduce", "--quick", "--seeds", 2, "--jobs", 1, "--out", "r", "--json", *flags
        )

    return reproduce


def test_no_run_is_made_twice_and_runs_without_the_newer_figures_are_kept(unreported):
    first, made = unreported().json, Counter()
    files = sorted(Path("r/sweeps").glob("*/runs/*.json"))
    for file in files:
        run = json.loads(file.read_bytes())
        if "sw" in run["figures"]:
            manifest = json.loads((file.parents[1] / "sweep.json").read_bytes())
            scenario = mcs_sim.Scenario(**manifest["scenario"]).with_values(run["point"])
            own = scenario.policies.get(run["policy"]), scenario.model_copy(update={"policies": {}})
            made[run["policy"], run["seed"], repr(own)] += 1
        if file.parts[2] == "welfare":
            for name in ("paid", "absent", "rounds", "staffing_s"):
                del run["figures"][name]
            file.write_text(json.dumps(run))
    assert set(made.values()) == {1}
    stored, again = [file.read_bytes() for file in files], unreported().json
    assert again["claims"] == first["claims"] and "without paid" in " ".join(again["notes"])
    assert [file.read_bytes() for file in files] == stored


def test_the_promised_risk_can_fail_where_its_formula_cannot(unreported):
    claims = pd.DataFrame(unreported("dropout.rate=0.7").json["claims"]).set_index("claim")
    assert claims["verdict"].filter(like="Planned tasks' quality risk").item() == "holds"
    assert claims["verdict"].filter(like="really fall short").item() == "does not hold"


@pytest.mark.parametrize(
    ("shares", "grows"), [((0.4, 0.5), True), ((0.5, 0.5), False), ((-0.9, -0.1), False)]
)
def test_a_saving_grows_only_if_it_is_one_and_its_share_does(shares, grows):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"scale": scale, "policy": policy, "seed": seed, "il_ms": scale * cost}
        for scale, share in zip((100, 1600), shares, strict=True)
        for seed in range(20)
        for policy, cost in {"iparts": rng.normal(1 - share, 0.01), "a": 1}.items()
    )
    assert growing_share(data, "il_ms", ["a"]).passed == grows


def test_a_summary_counts_every_test_and_shows_the_least_favourable():
    data = runs({1: {"a": 9}, 2: {"a": -3}, 3: {"a": -20}})
    findings = by(data, "workers", "sw", ["a"])
    fine = Question("topic", "fine", {"": Finding(True, "")})
    summary = sum_up([fine, Question("topic", "mixed", findings, label="sw")])
    assert summary[1:3] == ("holds only under stated conditions", "2 of 4 tests")
    assert summary.example.endswith("% below a (sw, 3 workers)")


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
    assert leads(data, "sw", ["a"])[:2] == (True, "+2.000 [+2.000, +2.000] against a")


def test_sizes_shrink_to_a_thin_trace():
    sizes = Sizes().within(245)
    assert max(sizes.workers) == max(workers for _, workers in sizes.scales) == 245
    assert sizes.constraints == (40, 160)


def test_latex_is_escaped():
    assert rb"a\_b & 5\% $\pm$ 1 \\" in to_latex(pd.DataFrame({"x": ["a_b"], "y": ["5% ± 1"]}))
