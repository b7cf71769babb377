"""Virtual environments for the scripts, made with nothing but the standard library."""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def prepare(folder: str, *requirements: str) -> Path:
    """Make an environment in the project unless it is there, install, and return its Python."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pylsmeans needs Python 3.11 or later.")
    home = PROJECT / folder
    programs, suffix = (home / "Scripts", ".exe") if os.name == "nt" else (home / "bin", "")
    python = programs / f"python{suffix}"
    if not (python.exists() and (programs / f"pip{suffix}").exists()):
        print(f"Making a virtual environment in {folder}", file=sys.stderr)
        venv.create(home, with_pip=True, clear=True, symlinks=os.name != "nt")
    pip = [str(python), "-m", "pip", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "install", *requirements], cwd=PROJECT):
        sys.exit(f"pip could not install the project into {folder}; its messages are above.")
    return python
