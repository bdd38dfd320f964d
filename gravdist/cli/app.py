"""Assemble the commands, and turn failures into short messages and exit codes."""

import atexit
import errno
import gc
import io
import os
import pkgutil
import signal
import sys
import threading
import traceback
import warnings
from functools import partial
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from gravdist.cache import cache_folder
from gravdist.cli import commands
from gravdist.cli.options import OWN_PROCESS
from gravdist.errors import GravdistError, GravdistWarning, InputError
from gravdist.messages import redact
from gravdist.version import __version__

RESUME = "Finished work is kept: run the same command again to resume."


def build_app() -> typer.Typer:
    """Each module in `commands` defines a function of its own name, or a group `app` of subcommands."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in sorted(module.name for module in pkgutil.iter_modules(commands.__path__)):
        module = import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name, no_args_is_help=True)
        else:
            app.command(name.replace("_", "-"))(getattr(module, name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 for bad input, 1 for other failures, and 128 + the signal if stopped."""
    _print_any_character()
    usual = signal.signal(signal.SIGTERM, _terminate)
    usual_hook, sys.unraisablehook = sys.unraisablehook, _repeat_swallowed_signal
    if is_alone := arguments is None:
        gc.set_threshold(10_000)  # with the default, a tenth of the imports is spent on collections
        atexit.register(gc.freeze)  # and a second on the last ones
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            build_app()(arguments, prog_name="gravdist", obj=OWN_PROCESS if is_alone else None)
    except GravdistError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _fail(f"The disk is full: {error}\nFree some space. {RESUME}", 1)
        _fail(f"{error}\nCheck the path and your access to it.{_kept(error)}", 2 if error.filename else 1)
    except MemoryError as error:
        remedy = f"Use fewer workers or a lower degree. {RESUME}"
        _fail(f"The machine ran out of memory.\n{remedy}{_kept(error)}", 1)
    except SystemExit as end:
        if end.code in (128 + signal.SIGINT, 128 + signal.SIGTERM):
            _print("stopped", RESUME)
        raise
    finally:
        signal.signal(signal.SIGTERM, usual)
        sys.unraisablehook = usual_hook


def _print_any_character() -> None:
    """Windows gives a pipe or a file its code page, which lacks our symbols; and a config must be UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")


def _kept(error: BaseException) -> str:
    """Write the traceback to a file, and give a line that names it."""
    file = cache_folder() / "last-failure.txt"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(redact("".join(traceback.format_exception(error))), encoding="utf-8")
    except OSError:
        return ""
    return f"\nThe traceback is in {file}"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gravdist {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Satellite gravity field recovery on Dask. Start with: gravdist demo"""


def _repeat_swallowed_signal(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that a signal raises inside a finaliser, and the job would go on."""
    if not isinstance(lost.exc_value, KeyboardInterrupt | SystemExit):
        sys.__unraisablehook__(lost)
        return
    number = signal.SIGINT if isinstance(lost.exc_value, KeyboardInterrupt) else signal.SIGTERM
    # Only a signal to the main thread ends its waiting, and Windows cannot address one.
    send = partial(signal.pthread_kill, threading.main_thread().ident or 0) if os.name == "posix" else None
    later = threading.Timer(0.05, send or signal.raise_signal, [number])
    later.daemon = True
    later.start()


def _terminate(number: int, _frame: object) -> NoReturn:
    """Unwind as Ctrl-C does, so that the workers are shut down."""
    raise SystemExit(128 + number)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    _print("warning" if issubclass(category, GravdistWarning) else category.__name__, str(message))


def _print(label: str, message: str) -> None:
    indented = redact(message).replace("\n", "\n" + " " * (len(label) + 2))
    print(f"{label}: {indented}", file=sys.stderr, flush=True)


def _fail(message: str, status: int) -> NoReturn:
    _print("error", message)
    raise SystemExit(status)
