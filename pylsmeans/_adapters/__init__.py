"""Any fitted model, turned into one `Basis`. Importing this package registers the adapters."""

from pylsmeans._adapters import linear, mixed, own_fits
from pylsmeans._adapters.registry import basis_of, model_options

__all__ = ["basis_of", "linear", "mixed", "model_options", "own_fits"]
