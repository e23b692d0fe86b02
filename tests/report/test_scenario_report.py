from tests.report.builders import drawn_charts
from tests.report.test_browser import HOSTILE, PHONE
from tests.scenario_fits import medians, run, sir


def test_the_report_is_drawn_on_a_phone_and_names_stay_text(open_report, tmp_path):
    plan = {
        "capacity": {"occupancy": "I", "share": 0.01, "beds": 1500},
        "scenario": [
            {"name": HOSTILE[1], "scale": {"beta": 0.5}},
            {"name": HOSTILE[2], "scale": {"beta": [0.6, 0.7, 0.8, 0.9, 1]}},
        ],
        "question": [{"name": HOSTILE[0], "find": "weakest measure"}],
    }
    result = run(sir(), plan)
    page = open_report((result.save(tmp_path / "out") / "report.html").read_text(encoding="utf-8"), **PHONE)
    assert {"Cases per day", "Patients against beds", "Early warning"} <= set(drawn_charts(page))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    cards = page.locator(".finding").all_inner_texts()
    assert f"{medians(result, 'overflow_probability')['baseline']:.0%} chance of overflow" in cards[2]
    assert HOSTILE[1] in cards[1] and HOSTILE[1] in page.locator(".legendtext").all_text_contents()

    page.get_by_role("tab", name=HOSTILE[2]).first.click()
    assert {"Cases in all, across the sweep", "Chance of overflow, across the sweep"} <= set(drawn_charts(page))
    assert page.locator("main img, main b").count() == 0
