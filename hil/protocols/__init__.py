"""Wire protocols of timing instruments: bytes in and events out, and the reverse, with no I/O."""
