"""The filter of aircraft, clocks and correlated errors, in compiled kernels."""
