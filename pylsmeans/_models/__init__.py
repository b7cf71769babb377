"""Models fitted from R formulas."""
