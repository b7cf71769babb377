"""Contrasts, tests, intervals and letters for the rows of a grid."""
