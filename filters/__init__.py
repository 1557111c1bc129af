"""Estimating and deciding, with no I/O and no truth."""
