"""Writing files so that a failure never damages what was there."""

import os
import shutil
import uuid
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replaces the file at `path` with `content` in one step, or leaves it untouched."""
    data = content.encode() if isinstance(content, str) else content
    destination = Path(path)
    if destination.exists() and not destination.is_file():
        destination.write_bytes(data)  # A pipe or a device must be written to, not replaced.
        return
    destination = destination.resolve()
    draft = destination.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        if destination.exists():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
