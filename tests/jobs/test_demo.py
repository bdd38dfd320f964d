import json

import pytest

from tests import manual
from tests.browser import browser_page


def test_the_demo_finds_the_hidden_change_and_its_report_opens_offline(tmp_path, client, command):
    status, printed = command("demo", "--out", tmp_path, "--scheduler", client.scheduler.address)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert status == 0
    assert "of the truth" in printed.splitlines()[-2]
    assert printed.endswith(f"Report: {tmp_path}/report.html\n")
    assert summary["geoid_actual_error_m"] < 0.1 * summary["geoid_correction_m"]
    assert 0.8 < summary["actual_over_formal"] < 1.25
    with browser_page() as page:
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        assert page.locator("figure .bk-Figure").count() == page.locator("figure").count() >= 10
        assert not page.errors
        assert all(url.startswith(("file:", "data:")) for url in page.requested)


@pytest.mark.validation
def test_the_stages_of_the_thesis_run_as_printed(tmp_path):
    (commands,) = manual.typed("docs/how-to/simulate.md")
    others = [
        command.replace("stage-2", stage) for stage in ("stage-0", "stage-1") for command in commands[2:]
    ]
    manual.run("\n".join(commands + others), tmp_path)
    stages = [json.loads((tmp_path / f"stage-{number}" / "summary.json").read_text()) for number in range(3)]
    print([{key: value for key, value in stage.items() if key.startswith("geoid")} for stage in stages])
    for stage in stages:
        ranging = stage["groups"][0]["channels"]["range-acceleration"]
        equations = ranging["samples"] + ranging["outliers"]
        assert (stage["arcs"], equations, stage["unknowns"]) == (336, 120_960, 437)
    assert stages[0]["geoid_actual_error_m"] < 6e-7
    assert 0.024 < stages[1]["geoid_correction_m"] < 0.03  # the permanent tide alone is 27 mm
    assert stages[2]["geoid_actual_error_m"] < 1.4e-5  # only with the right weights at the lowest frequencies
    assert 0.8 < stages[2]["actual_over_formal"] < 1.25
