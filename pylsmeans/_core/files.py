"""Write a file whole or not at all."""

from __future__ import annotations

import os
import secrets
from pathlib import Path


def write_atomically(
    path: str | os.PathLike[str], content: str | bytes, overwrite: bool = True
) -> Path:
    """Text is written as UTF-8. A failure leaves any earlier file as it was."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; name a file in it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist; make it first.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists. Choose another name, or allow overwriting it.")
    real = target.resolve()  # a link keeps pointing at the file
    partial = real.with_name(f".{real.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("xb") as file:
            file.write(content.encode("utf-8") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(real)
    finally:
        partial.unlink(missing_ok=True)
    return target
