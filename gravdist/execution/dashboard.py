"""Add a page to a running scheduler's dashboard. Dask has no hook for that, so this does as Dask does."""

from contextlib import suppress
from typing import Any

from distributed import SchedulerPlugin

from gravdist.execution.executor import LiveView

TOPIC = PAGE = "gravdist"
_REFRESH = 500  # ms


class DashboardPlugin(SchedulerPlugin):
    name = "gravdist-dashboard"
    idempotent = True

    def __init__(self, view: LiveView) -> None:
        self._view, self._state = view, view.state()

    async def start(self, scheduler: Any) -> None:
        from bokeh.server.tornado import BokehTornado
        from distributed.dashboard.core import BokehApplication
        from distributed.dashboard.scheduler import template_variables
        from tornado.ioloop import IOLoop

        routes = scheduler.http_application
        for dashboard in [app for app in routes.applications if isinstance(app, BokehTornado)][:1]:
            variables = template_variables(scheduler)
            variables["pages"] = [*variables["pages"], PAGE]
            page = BokehApplication({f"/{PAGE}": self._fill}, scheduler, dashboard.prefix, variables)
            routes.add_application(page)
            page.initialize(IOLoop.current())
            page.start()
            _link_from(dashboard)

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC:
            self._state = self._state.after(msg)

    def _fill(self, _scheduler: Any, variables: dict[str, Any], document: Any) -> None:
        from distributed.dashboard.components.scheduler import env

        page = self._view.page()
        page.update(self._state)
        document.add_periodic_callback(lambda: page.update(self._state), _REFRESH)
        document.add_root(page.root)
        document.title, document.template = "gravdist", env.get_template("simple.html")
        document.template_variables.update(variables)


def _link_from(dashboard: Any) -> None:
    """Put the page in the menu of Dask's own pages, if they are built as expected. It works without that."""
    with suppress(AttributeError, KeyError, IndexError):
        dashboard.applications["/status"].application.handlers[0]._func.args[1]["pages"].append(PAGE)
