"""A stored run stands for the content that it read and ran, wherever that is."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.usercode.sources import logic_of

PROJECT = Path(__file__).parents[1] / "fixtures/format-1/project"
IMPORTING = """
import importlib
from mcs_sim import Poll

class Own:
    def plan(self, market):
        return []

    def recruit(self, slot):
        {}
        yield Poll(slot.candidates[: helper.POLLS])
"""


@pytest.fixture
def project(cli, monkeypatch):
    monkeypatch.setattr("mcs_sim.studies.machinery.runner.pictures_of", lambda _: ())
    shutil.copytree(PROJECT, "first", ignore=shutil.ignore_patterns("out"))
    return Path("first").absolute()


def edit(path, old, new):
    """Keeping the size and the date, as a tool that restores them would."""
    stat = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def test_an_input_edited_during_a_sweep_stops_it_before_rows_mix(project):
    def meddle(done, _total):
        if done == 1:
            edit(project / "tasks.csv", "120", "100")

    same = {"policies": "greedy", "seeds": 2, "jobs": 1, "out": "out"}
    with pytest.raises(InputError, match=r"not to mix results.*tasks\.csv has changed"):
        mcs_sim.sweep(project / "study.toml", progress=meddle, **same)
    assert len(mcs_sim.open_sweep("out").results) == 1
    edit(project / "tasks.csv", "100", "120")
    assert len(mcs_sim.sweep(project / "study.toml", **same).results) == 4


def test_a_module_that_a_policy_imports_is_fixed_for_the_sweep_and_checked_on_resuming(project):
    (project / "own.py").write_text(IMPORTING.format("import helper"))
    (project / "helper.py").write_text("POLLS = 1")
    same = {"policies": f"{project}/own.py:Own", "seeds": 2, "jobs": 1, "out": "out"}

    def meddle(done, _total):
        edit(project / "helper.py", "1", "2")

    assert set(mcs_sim.sweep(project / "study.toml", progress=meddle, **same).results["ni"]) == {1}
    (project / "helper.py").write_text("POLLS = 1 + 0")  # which changes no stored figure
    with pytest.raises(InputError, match="or of a module that it imports"):
        mcs_sim.sweep(project / "study.toml", **same)


def test_a_module_whose_name_is_computed_late_cannot_mix_rows_either(project):
    (project / "own.py").write_text(
        IMPORTING.format("helper = importlib.import_module('hel' + 'per')")
    )
    (project / "helper.py").write_text("POLLS = 1")

    def meddle(done, _total):
        if done == 1:
            edit(project / "helper.py", "1", "2")

    with pytest.raises(InputError, match="the module helper of 'Own' has changed"):
        mcs_sim.sweep(
            project / "study.toml", policies=f"{project}/own.py:Own", jobs=1, progress=meddle
        )


MODELS = """
from dataclasses import dataclass

def flat(crowd):
    "Half come."
    return 0.5

def late(crowd):
    return __import__("hel" + "per").SHARE

@dataclass
class Flat:
    share: float = 0.5

    def __call__(self, crowd):
        class Inner:
            share = self.share

        return Inner.share
"""


@pytest.mark.parametrize(
    ("given", "varied"), [("m.py:flat", True), ("m.py:late", False), ("a live object", True)]
)
def test_a_comment_does_not_stop_a_sweep_from_resuming(project, small, given, varied):
    def sweep(above, text=MODELS):
        Path("m.py").write_text(above + text.replace("Half come.", f"{len(above)} come."))
        Path("helper.py").write_text(above + "SHARE = 0.5")
        Path("unused.py").write_text(above)
        model = given
        if ":" not in given:
            source = above + text.replace("class Inner", "import unused\n        class Inner")
            exec(source, names := {"__name__": "__main__"})
            model = names["Flat"]()
        scenario = small.with_values({"time.epochs": 1, "dropout.model": None if varied else model})
        vary = {"dropout.model": [model]} if varied else {"dropout.rate": [0]}
        mcs_sim.sweep(scenario, vary, policies="greedy", seeds=1, jobs=1, out="out")
        return list(mcs_sim.open_sweep("out").results["rt_ms"])

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        assert sweep("") == sweep("# A comment\n" * 300)  # a run made again would time differently
        other = MODELS.replace("return ", "return 1 * ")  # which changes no stored figure
        if ":" not in given:  # its digest is in its name, so this is another point
            assert len(sweep("", other)) == 2
        else:
            with pytest.raises(InputError, match="has changed"):
                sweep("", other)


def test_a_digest_of_logic_is_blind_only_to_what_cannot_matter():
    texts = ["x = 1", "x = 1.0", "x = True", "x = '1'", "x = 0", "x = None", "x = []", "x = ()"]
    texts += ["if a:\n b\nc", "if a:\n b\n c", "'a'\nx = __doc__", "'b'\nx = __doc__", "(", "(("]
    assert len({logic_of(text.encode()) for text in texts}) == len(texts)
    assert logic_of(b"x = f('a',1)") == logic_of(b'"Doc."\r\nx = f(\r\n  "a", 1,  # why\r\n)')


def test_a_moved_project_resumes_and_reruns(project):
    shutil.copy(project / "tasks.csv", project / "rich.csv")
    edit(project / "rich.csv", "120", "240")

    def sweep(home, seeds):
        vary = {"market.tables.tasks": [home / "tasks.csv", home / "rich.csv"]}
        return mcs_sim.sweep(
            home / "study.toml", vary, seeds=seeds, jobs=1, out=home / "out"
        ).results

    before = sweep(project, 1)
    moved = project.rename(project.with_name("second"))
    after = sweep(moved, 2)
    assert len(mcs_sim.open_sweep(moved / "out").results) == 8
    assert set(before["rt_ms"]) <= set(after["rt_ms"])  # a run made again would time differently
    shutil.copytree(moved, "third")
    edit(moved / "rich.csv", "240", "999")
    for row in (4, 7):
        assert mcs_sim.rerun("third/out", row).summary["sw"] == after["sw"][row]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [("tasks.csv", "120", "121", "input file"), ("own.py", "[]", "()", "source of policy 'Own'")],
)
def test_a_format_1_sweep_from_another_place_refuses_an_edit(cli, file, old, new, message):
    shutil.copytree(PROJECT, "here")
    edit(Path("here", file), old, new)
    assert message in cli("sweep", "here/study.toml", "--jobs", 1, "--out", "here/out").err


def test_a_format_1_sweep_from_another_place_resumes_and_keeps_the_users_plots(cli):
    shutil.copytree(PROJECT, "here")
    saved, plots = pd.read_parquet("here/out/results.parquet"), Path("here/out/plots")
    shutil.copy(plots / "sw.png", plots / "sw-map-annotated.png")
    (plots / "ni.png").write_text("mine")
    old_plot = (plots / "sw.png").read_bytes()
    assert mcs_sim.rerun("here/out", 3).summary["sw"] == saved["sw"][3]
    outcome = cli("sweep", "here/study.toml", "--seeds", 2, "--jobs", 1, "--out", "here/out")
    assert (
        outcome.code == 0 and "ni.png is not ours" in outcome.err and "without paid" in outcome.err
    )
    assert set(saved["rt_ms"]) < set(pd.read_parquet("here/out/results.parquet")["rt_ms"])
    assert (
        (plots / "sw.png").read_bytes() != old_plot == (plots / "sw-map-annotated.png").read_bytes()
    )
    assert (plots / "ni.png").read_text() == "mine"


def test_a_rerun_whose_figures_differ_says_so_in_its_folder(cli):
    shutil.copytree(PROJECT, "here")
    edit(Path("here/own.py"), ":1]", ":0]")
    mcs_sim.rerun("here/out", 1, out="row")
    assert "differ from row 1's" in mcs_sim.open_run("row").notes[-1]


def test_a_run_records_what_it_was_made_from(project):
    scenario = mcs_sim.load_scenario(project / "study.toml", {"dropout.model": lambda crowd: 1})
    run = mcs_sim.run(scenario, policy=f"{project}/own.py:Own", out="run")
    made_from = {key: Path(entry["name"]).name for key, entry in run.manifest["made_from"].items()}
    assert made_from == {
        "market.tables.tasks": "tasks.csv",
        "market.tables.workers": "workers.csv",
        "policy": "own.py:Own",
        "dropout.model": "<lambda>",
        "mcs-sim": run.manifest["versions"]["mcs-sim"],
    }
    assert {"scipy", "shapely"} <= run.manifest["versions"].keys()
