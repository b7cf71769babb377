"""Distributions and algorithms behind multiple comparisons: arrays in, arrays out."""
