extends: test-range
description: A timekeeper jumps, and for ten seconds no correction reaches it.
faults:
  - {kind: phase_step, timekeeper: lake, at: 50 s, size: 0.4 s}
  - {kind: lost_correction, timekeeper: lake, at: 50 s, for: 10 s}
expect:
  - {event: correction_unacknowledged, subject: lake}
  - {lock_within: 13 s, tolerance: 15 ms, timekeeper: lake, from: 50 s}
  - {clock_worst: 2 ms, timekeeper: lake, from: 80 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
