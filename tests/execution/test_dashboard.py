from concurrent.futures import ThreadPoolExecutor

import gravdist
from gravdist.execution import LiveView
from gravdist.execution.cluster import Cluster
from gravdist.report.live_page import LivePage
from gravdist.report.live_state import JobState
from tests.browser import browser_page

POINTS = "name => window.Bokeh?.documents[0]?.get_model_by_name(name)?.data.x.length"


def test_the_gravity_page_fills_during_a_run_on_a_scheduler_that_we_did_not_start(tmp_path, campaign, client):
    Cluster(client, view=LiveView(JobState, LivePage)).announce("job", title="<b>waiting</b>", arcs=0)
    with browser_page() as page, ThreadPoolExecutor() as pool:
        page.goto(client.dashboard_link)
        page.click("a[href='gravdist']")
        page.get_by_text("<b>waiting</b>").wait_for()
        run = pool.submit(
            gravdist.recover, campaign.config(solver="iterative", run={"batch_hours": 6}), tmp_path, client
        )
        page.get_by_text("remaining").wait_for(timeout=120_000)
        assert 0 < page.evaluate(POINTS, "rms") < 288
        summary = run.result().summary
        page.get_by_text("finished").wait_for()
        points = {
            name: page.evaluate(POINTS, name) for name in ("track", "rms", "throughput", "steps", "error")
        }
        assert points == {
            "track": 288 * 12,
            "rms": 288,
            "throughput": 24,
            "steps": summary["iterations"],
            "error": 31,
        }
        assert not page.errors
        assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in page.requested)
