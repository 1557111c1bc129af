extends: test-range
description: A timekeeper with no receiver jumps by a quarter of a second.
faults:
  - {kind: phase_step, timekeeper: lake, at: 50 s, size: -0.25 s}
expect:
  - {event: clock_step, subject: lake, from: 50 s, within: 3 s}
  - {event: clock_step, count: 1}
  - {clock_worst: 2 ms, timekeeper: lake, from: 80 s}
  - {lock_within: 4 s, tolerance: 15 ms, timekeeper: lake, from: 50 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
