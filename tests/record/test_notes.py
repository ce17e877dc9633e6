import mcs_sim
from mcs_sim.record.notes import Notes

EXAMPLE = "From one of several runs like it: "


def gathered(*runs):
    notes = Notes()
    for run in runs:
        notes.add(run)
    return list(notes)


def test_a_note_is_called_an_example_only_if_its_numbers_vary():
    runs = (["Lost 3 rows.", "Only 1.5% met."], ["Lost 3 rows.", "Only 1,200% met."])
    assert gathered(*runs) == ["Lost 3 rows.", f"{EXAMPLE}Only 1.5% met."]


def test_notes_of_one_run_and_of_other_names_all_stay():
    both = ["Row 4 is bad.", "Row 9 is bad."]
    assert gathered(both, both) == both
    assert gathered(["t1 is far."], ["t2 is far."]) == ["t1 is far.", "t2 is far."]


def test_gathering_twice_marks_a_note_once():
    first = gathered(["Only 1% met."], ["Only 2% met."])
    assert gathered(first) == gathered(first, ["Only 3% met."]) == [f"{EXAMPLE}Only 1% met."]


def test_a_study_of_a_poor_market_says_why_once():
    poor = mcs_sim.load_scenario(
        "paper", {"market.tasks": 10, "market.workers": 8, "time.epochs": 1}
    )
    first = mcs_sim.run(poor).notes[-1]
    notes = mcs_sim.hotspots(poor, seeds=3, jobs=1).notes
    assert [note for note in notes if "Too few workers" in note] == [EXAMPLE + first]
