extends: test-range
description: A timekeeper jumps and is corrected, but the centre hears nothing of it for ten seconds.
faults:
  - {kind: phase_step, timekeeper: lake, at: 50 s, size: 0.4 s}
  - {kind: lost_acknowledgement, timekeeper: lake, at: 50 s, for: 10 s}
expect:
  - {event: correction_unacknowledged, subject: lake}
  - {lock_within: 4 s, tolerance: 15 ms, timekeeper: lake, from: 50 s}
  - {clock_sigmas: 5, timekeeper: lake, from: 52 s}
  - {clock_worst: 2 ms, timekeeper: lake, from: 80 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
