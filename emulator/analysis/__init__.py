"""Analyses of users' own records: the work behind `rangelab stability` and `rangelab signal`."""
