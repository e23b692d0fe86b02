"""Where compiled code is kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder(purpose: str) -> Path:
    """A writable folder under `EPIVANE_CACHE` or the user's cache; a temporary one where neither can be written."""
    folder = Path(os.environ.get("EPIVANE_CACHE") or platformdirs.user_cache_path("epivane")) / purpose
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _temporary_folder(purpose)
    return folder if os.access(folder, os.W_OK) else _temporary_folder(purpose)


@cache
def _temporary_folder(purpose: str) -> Path:
    folder = tempfile.mkdtemp(prefix=f"epivane-{purpose}-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
