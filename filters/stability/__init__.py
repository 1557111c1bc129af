"""Frequency stability: the deviations of a clock's record, their confidence, and a model that fits them."""
