"""Try again after failures that pass by themselves: those of a network, an object store or a shared disk."""

import errno
import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

PAUSES = (1.0, 2.0, 4.0, 8.0)  # seconds before each further attempt

_NAMES = ("EAGAIN", "EBUSY", "ECOMM", "EHOSTUNREACH", "EIO", "ENETDOWN", "ENETUNREACH", "EREMOTEIO", "ESTALE")
_NUMBERS = {getattr(errno, name) for name in _NAMES if hasattr(errno, name)}
# By name, since the clients are optional: Python's own and botocore's, then aiohttp's.
_CLASSES = {
    "ConnectionError",
    "TimeoutError",
    "HTTPClientError",
    "IncompleteReadError",
    "ClientConnectionError",
    "ClientPayloadError",
}


def is_transient(error: BaseException | None) -> bool:
    """By the HTTP status if a server answered, and otherwise by the kind of `error` or of its cause."""
    if error is None:
        return False
    if status := http_status(error) or http_status(error.__cause__):
        return status in (408, 409, 429, 500, 502, 503, 504)
    is_of_network = any(kind.__name__ in _CLASSES for kind in type(error).__mro__)
    return is_of_network or getattr(error, "errno", None) in _NUMBERS or is_transient(error.__cause__)


def retrying(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """`function`, which must be safe to repeat, called again after each transient failure."""

    @wraps(function)
    def attempts(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        for pause in PAUSES:
            try:
                return function(*arguments, **options)
            except Exception as error:
                if not is_transient(error):
                    raise
            time.sleep(pause)
        return function(*arguments, **options)

    return attempts


def http_status(error: BaseException | None) -> int | None:
    if isinstance(response := getattr(error, "response", None), dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status if isinstance(status := getattr(error, "status", None), int) else None
