"""What a job tells its user: progress through the logger "gravdist", and warnings."""

import logging
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from gravdist.errors import GravdistWarning

_SECRETS = re.compile(
    r"(?<=://)[^/\s]+(?=@)|(?<=[?&])(?:[\w-]*(?:token|key|secret|sig|credential|password)[\w-]*=[^&\s'\"]+)",
    re.IGNORECASE,
)
_PREFIXES = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
_LOG_INTERVAL = 20.0  # seconds between progress lines where there is no terminal


def redact(text: str) -> str:
    """`text` without the passwords and tokens of the URLs in it."""
    return _SECRETS.sub("***", text)


class _Printer(logging.Handler):
    """Prints to the standard output of the moment, which a progress bar or a notebook may have replaced."""

    def emit(self, record: logging.LogRecord) -> None:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # a code page lacks some of our symbols
        print(self.format(record).encode(encoding, "replace").decode(encoding), flush=True)


LOGGER = logging.getLogger("gravdist")
LOGGER.addHandler(_Printer())
LOGGER.setLevel(LOGGER.level or logging.INFO)
LOGGER.propagate = False

# Context variables keep threads apart, and leave the hooks of the warnings module alone.
_IS_QUIET = ContextVar("is_quiet", default=False)
_COLLECTORS: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("collectors", default=())


def say(text: str) -> None:
    if not _IS_QUIET.get():
        LOGGER.info(redact(text))


@contextmanager
def silenced(quiet: bool) -> Iterator[None]:
    """If `quiet`, nothing is said and no progress is shown. Warnings are still raised."""
    token = _IS_QUIET.set(quiet or _IS_QUIET.get())
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn(message: str) -> None:
    """Say that something was left out or assumed. A job records each message, and raises it once."""
    message = redact(message)
    for messages, holds in reversed(_COLLECTORS.get()):
        if message in messages:
            return
        messages.append(message)
        if holds:
            return
    warnings.warn(message, GravdistWarning, stacklevel=2)


def repeat_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


@contextmanager
def recorded_warnings(hold: bool = False) -> Iterator[list[str]]:
    """The warnings of this block. With `hold` they go no further, unless the block fails."""
    messages: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), (messages, hold)))
    try:
        try:
            yield messages
        finally:
            _COLLECTORS.reset(token)
    except Exception:
        repeat_warnings(messages if hold else ())  # there is no result to keep them with
        raise


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def byte_size(count: float) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"


def in_handy_units(value: float, unit: str = "m") -> str:
    factor, name = handy_unit(value, unit)
    return f"{value / factor:.3g} {name}"


def handy_unit(size: float, unit: str) -> tuple[float, str]:
    factor, prefix = next((entry for entry in _PREFIXES if abs(size) >= entry[0]), _PREFIXES[-1])
    return factor, prefix + unit


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar with the time remaining, or a line now and then in a log. Call the value after each step."""
    console = Console(stderr=True)
    is_shown = LOGGER.isEnabledFor(logging.INFO) and not _IS_QUIET.get()
    if not (is_shown and (console.is_terminal or console.is_jupyter)):
        yield _logged_progress(description, total)
        return
    label = TextColumn("{task.description:<28}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    with Progress(*columns, console=console, speed_estimate_period=3600, refresh_per_second=2) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)


def _logged_progress(description: str, total: int) -> Callable[[], None]:
    started = reported = time.monotonic()
    done = 0

    def advance() -> None:
        nonlocal done, reported
        done, now = done + 1, time.monotonic()
        if done == total:
            say(f"{description}: {done}/{total} in {duration(now - started)}")
        elif done < total and now - reported > _LOG_INTERVAL:
            reported = now
            remaining = (now - started) / done * (total - done)
            say(f"{description}: {done}/{total}, {duration(remaining)} remaining")

    return advance
