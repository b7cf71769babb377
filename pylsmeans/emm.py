"""The dialect of today's emmeans: ``from pylsmeans.emm import *`` is ``library(emmeans)``.

It has the top level's names, the fitters too. Those that both R packages have, such as `ref_grid`
and `lsmeans`, here take emmeans' defaults. The module can be called as emmeans' function ``emm``.
"""

from __future__ import annotations

import sys as _sys
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

import pylsmeans as _top
from pylsmeans._api import emm_plots as _plots
from pylsmeans._api import emmeans as _emmeans
from pylsmeans._multcomp import building as _hypotheses

if _TYPE_CHECKING:
    from pylsmeans import *  # noqa: F403

emm = _hypotheses.emm  # type: ignore[assignment]
get_lsm_option = _emmeans.get_emm_option
lsm = _hypotheses.emm
lsm_options = _emmeans.emm_options
lsmeans = _emmeans.lsmeans
lsmip = _plots.emmip
lsmobj = _emmeans.emmobj  # type: ignore[assignment]
lstrends = _emmeans.lstrends  # type: ignore[assignment]
qdrg = _emmeans.qdrg
ref_grid = _emmeans.ref_grid

# emmeans has dropped the "pmm" aliases, and they would give the other dialect.
__all__ = [name for name in _top.__all__ if not name.startswith(("pmm", "pmt", "get_pmm"))]


def __getattr__(name: str) -> _Any:
    if name not in __all__:
        raise AttributeError(f"module 'pylsmeans.emm' has no attribute {name!r}")
    return getattr(_top, name)


def __dir__() -> list[str]:
    return list(__all__)


class _CallableModule(_ModuleType):
    def __call__(self, specs: _Any, **arguments: _Any) -> _Any:
        return _hypotheses.emm(specs, **arguments)


_sys.modules[__name__].__class__ = _CallableModule
