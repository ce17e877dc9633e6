import pytest

import mcs_sim


def test_on_the_default_market_the_plan_is_within_half_a_percent_of_its_bound(cli):
    plus = cli("plan", "paper", "--policy", "iparts-plus", "--bound", "--json").json
    assert 0.995 * plus["upper_bound"] <= plus["expected_welfare"] <= plus["upper_bound"]
    assert mcs_sim.plan("paper").expected_welfare < 0.97 * plus["upper_bound"]


def test_a_plan_that_ignores_risk_gets_a_bound_that_does_too(small):
    tight = small.with_values({"market.redundancy": 0.7, "market.demand": 32})
    blind, careful = (
        mcs_sim.plan(tight, policy=policy, bound=True) for policy in ("nor", "iparts")
    )
    assert careful.upper_bound < blind.upper_bound >= blind.expected_welfare
    assert "ignore them" in blind.notes[0]


def test_it_mends_deficits_first_and_asks_each_worker_once(tables):
    scenario = tables(
        {"privacy.mode": "none", "risk.mismatch": 0, "time": {"epochs": 1, "slots_per_epoch": 1}},
        tasks="task,budget,demand,redundancy\neasy,100,0,0\nhard,50,10,0",
        workers="worker,arrival_prob\naway,0\nboth,1\nspare,1\nuseless,1",
        pairs="task,worker,quality,payment,cost\nhard,away,30,50,1\neasy,away,30,50,1\n"
        "hard,both,11,50,1\neasy,both,40,50,1\neasy,spare,5,50,1\neasy,useless,0.1,50,1",
    )
    sent = mcs_sim.run(scenario, policy="iparts-plus").table("messages").query("stage == 'online'")
    assert sent.query("direction == 'up'")[
        ["kind", "task", "worker", "delivered"]
    ].to_numpy().tolist() == [
        ["offer", "hard", "away", False],
        ["offer", "hard", "both", True],
        ["offer", "easy", "spare", True],
    ]


@pytest.mark.parametrize("values", [{}, {"privacy.mode": "fresh", "dropout.mid_slot": 0.2}])
def test_no_policy_beats_hindsight(small, values):
    short = small.with_values({"time": {"epochs": 1, "slots_per_epoch": 2}, **values})
    runs = mcs_sim.compare(short, "greedy,myopic,iparts-plus,nop", seeds=2, bound=True, jobs=1).runs
    assert runs["share_of_bound"].between(0.5, 1).all()
    assert runs.groupby("seed")["sw_bound"].nunique().tolist() == [2, 2]
    assert values or runs["share_of_bound"].max() > 0.93
