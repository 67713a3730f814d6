"""Writing a file whole or not at all."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from hazardforge.errors import DataError


def write_text(path: str | os.PathLike[str], text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves any old file as it was."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"a path is needed, not {type(path).__name__}.")
    draft = None
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise OSError("it is not an ordinary file")
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise DataError(f"cannot write {path}: {reason}. Choose another path.") from None
    finally:
        if draft is not None:
            with suppress(OSError):
                draft.unlink()
