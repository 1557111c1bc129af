extends: test-range
description: A timekeeper's frequency jumps by 1e-7.
faults:
  - {kind: frequency_jump, timekeeper: farm, at: 50 s, size: 1e-7}
expect:
  - {event: frequency_jump, subject: farm, from: 50 s, within: 8 s}
  - {lock_within: 30 s, tolerance: 80 ns, timekeeper: farm, from: 50 s}
  - {no_event: clock_step}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
