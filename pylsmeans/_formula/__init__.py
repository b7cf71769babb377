"""R formulas: their syntax, their terms and their model matrices."""
