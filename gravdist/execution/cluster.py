"""The executor on Dask. It connects, or starts its workers, on first use."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import cloudpickle
import psutil
from distributed import Client, Future, KilledWorker, as_completed, get_worker

from gravdist import store
from gravdist.data.dated import MAY_EXTRAPOLATE, extrapolating
from gravdist.errors import GravdistError, InputError
from gravdist.execution.dashboard import PAGE, TOPIC, DashboardPlugin
from gravdist.execution.executor import Executor, LiveView, TaskPool
from gravdist.execution.local import local_cluster
from gravdist.execution.tasks import Outcome, run_task
from gravdist.execution.watch import await_worker, release_freed_memory, watching
from gravdist.messages import say
from gravdist.store.fence import CLAIMS, holding
from gravdist.store.origin import differences, origin
from gravdist.version import __version__

_INSTALLED_VERSION = "__import__('gravdist').__version__"  # as text, since a worker may lack gravdist


class Cluster(Executor):
    """The user's `client`, or their `scheduler`, or else `workers` local processes. Use it in a `with`."""

    def __init__(
        self,
        client: Client | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        view: LiveView | None = None,
    ) -> None:
        self._given, self._workers, self._scheduler, self._view = client, workers, scheduler, view
        self._resources = ExitStack()

    def close(self) -> None:
        self._resources.close()

    @cached_property
    def client(self) -> Client:
        client = self._given or self._resources.enter_context(self._connect())
        if self._given is not None or self._scheduler is not None:
            self._resources.enter_context(watching(client))
            await_worker(client)
            _check_workers(client)
        if self._view is not None:
            _show_dashboard(client, self._view, quietly=self._given is not None)
        return client

    @property
    def slots(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def memory(self) -> int:
        await_worker(self.client)
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        slots_on: Counter[str] = Counter()
        for worker in workers.values():
            slots_on[worker["host"]] += worker["nthreads"]
        shares = [
            min(
                machine // slots_on[worker["host"]], (worker["memory_limit"] or machine) // worker["nthreads"]
            )
            for address, machine in self.client.run(_machine_memory).items()
            if (worker := workers.get(address))
        ]
        return int(min(shares, default=_machine_memory()))

    def check_access(self, folder: str) -> None:
        if self._given is None and self._scheduler is None:
            return
        probe = f"{folder}/probe-{uuid.uuid4().hex[:8]}"
        store.write_marker(probe)
        try:
            blind = [worker for worker, seen in self.client.run(store.read_marker, probe).items() if not seen]
        finally:
            store.remove(probe)
        if blind:
            raise InputError(
                f"The worker at {blind[0]} cannot see {folder}.",
                "Put the inputs and --out on a shared disk, or on an object store such as s3://bucket/path.",
            )

    @contextmanager
    def pool(self) -> Iterator[TaskPool]:
        tasks = _Futures(self.client)
        try:
            yield tasks
        finally:
            tasks.cancel()

    def everywhere(self, function: Callable[[], None]) -> None:
        self.client.run(function, on_error="ignore")

    def announce(self, event: str, **details: Any) -> None:
        self.client.log_event(TOPIC, {"event": event, **details})

    def _connect(self) -> Client:
        if self._scheduler is None:
            return Client(self._resources.enter_context(local_cluster(self._workers)), set_as_default=False)
        try:
            return Client(self._scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"Cannot connect to a Dask scheduler at {self._scheduler}: {error}",
                "Check the address, like tcp://host:8786, and for tls:// the certificates in Dask's config.",
            ) from None


class _Futures:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._tags: dict[Future[Any], Any] = {}
        self._finished = as_completed(loop=client.loop)

    def __len__(self) -> int:
        return len(self._tags)

    def submit(
        self, tag: Any, function: Callable[..., Any], *arguments: Any, all_cores: bool = False
    ) -> None:
        key = f"{getattr(function, '__name__', 'task').strip('_')}-{uuid.uuid4().hex}"
        future = self._client.submit(_Task(function, arguments, all_cores), key=key, pure=False)
        self._tags[future] = tag
        self._finished.add(future)

    def next_result(self) -> tuple[Any, Any]:
        tag = self._tags.pop(future := next(self._finished))
        try:
            outcome: Outcome = future.result()
        except KilledWorker as error:
            raise GravdistError(
                f"Workers died {error.allowed_failures + 1} times on one task, most likely short of memory.",
                "Use fewer workers or give each more memory. Running the same command again resumes.",
            ) from None
        except CancelledError as error:
            raise GravdistError(
                "The scheduler was lost, or has cancelled a task.",
                "Start it again if need be. Running the same command again resumes.",
            ) from error
        return tag, outcome.unwrap()

    def cancel(self) -> None:
        if self._tags and self._client.status == "running":
            self._client.cancel(list(self._tags))


class _Task:
    """Hides the call from Dask, which would search the arguments for keys and rebuild their containers."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], all_cores: bool) -> None:
        self._call = cloudpickle.dumps((function, arguments, all_cores))  # with the code of users' classes
        self._origin, self._claims, self._may_extrapolate = origin(), CLAIMS.get(), MAY_EXTRAPOLATE.get()

    def __call__(self) -> Outcome:
        if changed := differences(self._origin):  # checked here, since workers may join at any time
            cause = f"The worker at {get_worker().address} differs from the client in: {changed}."
            return Outcome(error=InputError(cause, "Install and update all alike, and restart them."))
        with holding(self._claims), extrapolating(self._may_extrapolate):
            outcome = run_task(*cloudpickle.loads(self._call))
        release_freed_memory()
        return outcome.for_travel()


def _machine_memory() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(min(MEMORY_LIMIT, psutil.virtual_memory().total))


def _show_dashboard(client: Client, view: LiveView, quietly: bool) -> None:
    if "dashboard" not in client.scheduler_info(n_workers=0)["services"]:
        return
    link = client.dashboard_link
    try:
        client.register_plugin(DashboardPlugin(view))
        note = f"  (gravity page: {link.removesuffix('status')}{PAGE})"
    except Exception as error:  # whatever the scheduler raises, the job can do without its page
        note = f"  (no gravity page, which needs gravdist on the scheduler: {error})"
    if not quietly:
        say(f"Dashboard: {link}{note}")


def _check_workers(client: Client) -> None:
    for worker, found in client.run(eval, _INSTALLED_VERSION, on_error="return").items():
        if found != __version__:
            has = f"gravdist {found}" if isinstance(found, str) else "no working gravdist"
            raise InputError(
                f"The worker at {worker} has {has}, but this is gravdist {__version__}.",
                "Install the same version on the client and on every worker.",
            )
