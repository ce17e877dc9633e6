import html

import mcs_sim
from tests.views.replay.samples import outcomes


def test_results_show_their_figures(sample, small):
    run = sample("plain")
    assert f"<td>{run.table('slots')['sw'].mean():,.1f}</td>" in run._repr_html_()
    assert "All rules hold" in mcs_sim.check(run)._repr_html_()
    met = outcomes(run, 1, 2)["met"].sum()
    assert f"{met} met" in mcs_sim.replay(run).state()._repr_html_()
    comparison = mcs_sim.compare(small, ["iparts", "greedy"], seeds=2, jobs=1)
    means = comparison.runs.groupby("policy")["sw"].mean()
    assert f"<td>{means['greedy']:,.0f} ± " in comparison._repr_html_()
    sweep = mcs_sim.sweep(small, {"dropout.rate": [0.5]}, seeds=1, jobs=1)
    assert f"<td>{sweep.results['sw'][0]:,.0f}</td>" in sweep._repr_html_()


def test_ids_are_escaped(odd_run):
    for result in (mcs_sim.plan(odd_run.scenario), mcs_sim.replay(odd_run).state()):
        shown = result._repr_html_()
        assert html.escape("</script>") in shown and "</script>" not in shown and "<b>" not in shown
