"""Stop a run that has lost its lease before it writes again, be it on the client or on a worker.

A write begins only if the lease was seen to be ours less than `trust` seconds ago. A run that takes a lease
over waits longer than that before its own first write.
"""

import asyncio
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self

import fsspec
from zarr.storage import FsspecStore, WrapperStore

from gravdist.errors import GravdistError
from gravdist.store.retry import retrying

LOCK_NAME = ".lock"


class LeaseLostError(GravdistError):
    """Another run has taken over the output."""


@dataclass
class Claim:
    """That `owner` holds the lease on `folder`."""

    folder: str
    owner: str
    trust: float
    _confirmed: float = 0.0  # by the wall clock, which unlike the monotonic one counts a machine's sleep

    def __reduce__(self) -> tuple[Any, ...]:
        return Claim, (self.folder, self.owner, self.trust)  # another machine has another clock

    def check(self) -> None:
        # Twice, since the process may have stalled while the first answer was on its way.
        for _ in range(2):
            if 0 <= (now := time.time()) - self._confirmed < self.trust:
                return
            if holder(lease_text(self.folder)) != self.owner:
                raise LeaseLostError(
                    f"This run has lost its lease on {self.folder}, and stops: another run has taken over.",
                    "Let that run finish. If it has failed, run the same command again to resume.",
                )
            self._confirmed = now


CLAIMS: ContextVar[tuple[Claim, ...]] = ContextVar("claims", default=())


@contextmanager
def holding(claims: Iterable[Claim]) -> Iterator[None]:
    token = CLAIMS.set((*CLAIMS.get(), *claims))
    try:
        yield
    finally:
        CLAIMS.reset(token)


def check_leases() -> None:
    """Call it before each write or deletion. It costs nothing on a disk, which has real locks."""
    for claim in CLAIMS.get():
        claim.check()


def fenced(location: str) -> Any:
    """What to give Zarr for writing to `location`: under a lease, a store that checks it for each chunk."""
    if not CLAIMS.get() or "://" not in location:
        return location
    return _FencedStore(FsspecStore.from_url(location), CLAIMS.get())


@retrying
def lease_text(folder: str) -> str | None:
    system, path = fsspec.url_to_fs(f"{folder}/{LOCK_NAME}")
    try:
        return bytes(system.cat_file(path)).decode(errors="replace")
    except FileNotFoundError:
        return None


def holder(text: str | None) -> str:
    return (text or "").partition(" ")[0]


class _FencedStore(WrapperStore[Any]):
    def __init__(self, store: Any, claims: tuple[Claim, ...]) -> None:
        super().__init__(store)
        self._claims = claims

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self._claims)

    async def set(self, key: str, value: Any) -> None:
        await self._check()
        await super().set(key, value)

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        await self._check()
        await super().set_if_not_exists(key, value)

    async def delete(self, key: str) -> None:
        await self._check()
        await super().delete(key)

    async def delete_dir(self, prefix: str) -> None:
        await self._check()
        await super().delete_dir(prefix)

    async def _check(self) -> None:
        for claim in self._claims:
            await asyncio.to_thread(claim.check)
