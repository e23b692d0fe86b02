import numpy as np
import pandas as pd

import epivane as ev
from epivane.api.run_record import gathered_notes


def test_notes_are_labelled_unless_every_fit_has_them():
    notes = {"A": ["All.", "Two."], "B": ["All.", "Two."], "C": ["All.", "One."]}
    shared, two, one = gathered_notes(notes)
    assert (shared, one) == ("All.", "C: One.") and two.startswith("A") and two.endswith("B: Two.")


def test_many_notes_that_differ_in_their_figures_become_one():
    [note] = gathered_notes({name: [f"It has {number},000 cases."] for number, name in enumerate("ABCDE", 1)})
    assert note.startswith("A: It has 1,000 cases.") and note.endswith("B, C, D and 1 more.")


def test_the_notes_of_several_locations_fits_reach_the_record_and_the_front_page(tmp_path):
    table = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=30)})
    table = pd.concat([table.assign(location=name, cases=np.random.default_rng(1).poisson(50, 30)) for name in "AB"])
    counts = ev.read(table, population={"A": 100_000})
    result = ev.forecast(counts, ["compartmental"], horizon=7, cutoffs=("2023-01-23", "2023-01-23"), jobs=1)
    [note] = [note for note in result.run["notes"] if note.startswith("B: No population is known")]
    assert note in (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")


def test_notes_call_a_location_by_its_name_and_add_the_code_to_a_shared_one():
    places = pd.DataFrame({"location": ["01", "02", "03"], "name": ["Lake", "Lake", "Hill"], "population": 100_000})
    table = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=30), "cases": 50})
    counts = ev.read(pd.concat([table.assign(location=x) for x in [*places.location, "04"]]), population=places)
    result = ev.forecast(counts, ["flat"], horizon=7, threshold={"04": 60}, cutoffs="2023-01-23", jobs=1)
    assert "There is no threshold of cases for Lake (01), Lake (02), Hill." in result.run["notes"]
    table = pd.concat([table.assign(location="01"), table.assign(location="03").head(3)])
    [warning] = [
        x for x in ev.fit(ev.read(table, population=places), method="laplace").run["warnings"] if "fitted" in x
    ]
    assert warning.startswith("Hill was not fitted")
