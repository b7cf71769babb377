"""Reference grids and averages over them. Knows a `Basis`, never a model class."""
