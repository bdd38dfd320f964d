"""The user's own folder for what gravdist keeps between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """It need not exist, nor be writable."""
    return Path(os.environ.get("GRAVDIST_CACHE") or user_cache_path("gravdist")).absolute()
