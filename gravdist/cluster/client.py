"""A connection to Dask that starts on first use, and the ways to run tasks on it."""

import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import islice
from typing import Any, Self, TypeVar

import psutil
from distributed import Client, Future, KilledWorker, as_completed

from gravdist.cluster import store
from gravdist.cluster.dashboard import PAGE, TOPIC, DashboardPlugin
from gravdist.cluster.local import local_cluster
from gravdist.cluster.memory import release_freed_memory, watching_for_pauses
from gravdist.cluster.tasks import Outcome, run_task
from gravdist.console import progress, say
from gravdist.errors import GravdistError, GravdistWarning, InputError
from gravdist.version import __version__

Result = TypeVar("Result")

_INSTALLED_VERSION = "__import__('gravdist').__version__"  # as text, since a worker may lack gravdist
_WORKER_WAIT = 600  # seconds


class Cluster:
    """The user's `client`, or their `scheduler`, or else `workers` local processes. Use it in a `with`.

    Tasks are module-level functions. Their arguments and results should be small: data go through stores.
    Their errors are raised, and their warnings repeated, on the client.
    """

    def __init__(
        self, client: Client | None = None, *, workers: int | None = None, scheduler: str | None = None
    ) -> None:
        if sum(choice is not None for choice in (client, workers, scheduler)) > 1:
            raise InputError("Workers, scheduler and client exclude each other.", "Give only one of them.")
        self._given, self._workers, self._scheduler = client, workers, scheduler
        self._resources = ExitStack()
        self.warnings: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @cached_property
    def client(self) -> Client:
        client = self._given or self._resources.enter_context(self._connect())
        if self._given is not None or self._scheduler is not None:
            _check_workers(client)
            self._resources.enter_context(watching_for_pauses(client))
        _show_dashboard(client, quietly=self._given is not None)
        return client

    @property
    def slots(self) -> int:
        """How many tasks can run at once just now."""
        return max(1, sum(self.client.nthreads().values()))

    def memory(self) -> int:
        """The bytes that a task may use when all slots are busy."""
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
        """Refuse unless the workers see what the client writes to `folder`."""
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

    def map(
        self, function: Callable[..., Result], items: Sequence[Any], *shared: Any, description: str
    ) -> list[Result]:
        """`function(item, *shared)` for each item, with a progress bar. Results are in the items' order."""
        results = dict(self.each(function, items, *shared, description=description))
        return [results[index] for index in range(len(items))]

    def each(
        self, function: Callable[..., Result], items: Sequence[Any], *shared: Any, description: str | None
    ) -> Iterator[tuple[int, Result]]:
        """Like `map`, but yields (index, result) as tasks end, and holds on to none of the results."""
        waiting = iter(enumerate(items))
        running: dict[Future[Any], int] = {}
        finished = as_completed(loop=self.client.loop)
        with ExitStack() as stack:
            stack.callback(lambda: self.cancel(list(running)))
            advance = stack.enter_context(progress(description, len(items))) if description else None
            while True:
                for index, item in islice(waiting, max(0, 2 * self.slots - len(running))):
                    running[future := self.submit(function, item, *shared)] = index
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), self.result(future)
                if advance:
                    advance()

    def run(self, function: Callable[..., Result], *arguments: Any, all_cores: bool = False) -> Result:
        """One task. With `all_cores` its BLAS calls use the whole machine: for when nothing else runs."""
        result: Result = self.result(self.submit(function, *arguments, all_cores=all_cores))
        return result

    def submit(self, function: Callable[..., Any], *arguments: Any, all_cores: bool = False) -> Future[Any]:
        name = getattr(function, "__name__", "task").strip("_")
        task = _Task(function, arguments, all_cores)
        return self.client.submit(task, key=f"{name}-{uuid.uuid4().hex}", pure=False)

    def result(self, future: Future[Any]) -> Any:
        try:
            outcome: Outcome = future.result()
        except KilledWorker as error:
            raise GravdistError(
                f"Workers died {error.allowed_failures + 1} times on one task, most likely short of memory.",
                "Use fewer workers or give each more memory. Running the same command again resumes.",
            ) from None
        for message in outcome.warnings:
            self.warn(message)
        if outcome.error is not None:
            raise outcome.error
        return outcome.value

    def cancel(self, futures: list[Future[Any]]) -> None:
        if futures and self.client.status == "running":
            self.client.cancel(futures)

    def mending(self, attempt: Callable[[], Result]) -> Result:
        """Delete a damaged checkpoint and start over, which computes again only what is missing."""
        mended: list[str] = []
        while True:
            try:
                return attempt()
            except store.DamagedCheckpointError as damage:
                if damage.location in mended:
                    raise store.DamagedCheckpointError(
                        damage.location, "It was so twice: check the disk."
                    ) from None
                mended.append(damage.location)
                self.warn(f"{damage.cause} It is computed again.")
                store.remove(damage.location)

    def announce(self, event: str, **details: Any) -> None:
        """Tell the dashboard, in plain values."""
        self.client.log_event(TOPIC, {"event": event, **details})

    def warn(self, message: str) -> None:
        """Warn once, and remember it for the summary."""
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, GravdistWarning, stacklevel=2)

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


class _Task:
    """Hides the arguments from Dask, which would search them for keys and rebuild their containers."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], all_cores: bool) -> None:
        self._call = (function, arguments, all_cores)

    def __call__(self) -> Outcome:
        outcome = run_task(*self._call)
        release_freed_memory()
        return outcome


def _machine_memory() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(min(MEMORY_LIMIT, psutil.virtual_memory().total))


def _show_dashboard(client: Client, quietly: bool) -> None:
    if "dashboard" not in client.scheduler_info(n_workers=0)["services"]:
        return
    link = client.dashboard_link
    try:
        client.register_plugin(DashboardPlugin())
        note = f"  (gravity page: {link.removesuffix('status')}{PAGE})"
    except Exception as error:  # whatever the scheduler raises, the job can do without its page
        note = f"  (no gravity page, which needs gravdist on the scheduler: {error})"
    if not quietly:
        say(f"Dashboard: {link}{note}")


def _check_workers(client: Client) -> None:
    if not client.nthreads():
        say("Waiting for a worker to join.")
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT)
        except TimeoutError:
            raise GravdistError(
                f"No worker joined the scheduler in {_WORKER_WAIT} s.",
                "Start one with: dask worker ADDRESS --nthreads 1",
            ) from None
    for worker, found in client.run(eval, _INSTALLED_VERSION, on_error="return").items():
        if found != __version__:
            has = f"gravdist {found}" if isinstance(found, str) else "no working gravdist"
            raise InputError(
                f"The worker at {worker} has {has}, but this is gravdist {__version__}.",
                "Install the same version on the client and on every worker.",
            )
