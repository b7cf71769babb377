"""Least-squares means that give R's answers.

The names in ``__all__`` are the public interface, in the dialect of R's lsmeans 2.27;
`pylsmeans.emm` has that of emmeans. Modules whose names start with an underscore are private.
"""

import lazy_loader as _lazy_loader

from pylsmeans._version import __version__ as __version__

# The names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
