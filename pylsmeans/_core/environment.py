"""The software that computed a result."""

from __future__ import annotations

import platform

from pylsmeans._version import __version__


def versions() -> dict[str, str]:
    from importlib.metadata import version

    found = {"pylsmeans": __version__, "python": platform.python_version()}
    return found | {
        name: version(name) for name in ("numpy", "scipy", "pandas", "statsmodels", "patsy")
    }
