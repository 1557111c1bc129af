"""Recorded flights: read in any common format, cleaned and made smooth."""

from scenarios.flight_logs.fixes import Fixes
from scenarios.flight_logs.formats import read_fixes
from scenarios.flight_logs.track import Track, load_track

__all__ = ["Fixes", "Track", "load_track", "read_fixes"]
