extends: test-range
description: A site loses power for ten seconds, and restarts half a second off.
faults:
  - {kind: power_loss, timekeeper: lake, at: 45 s, for: 10 s, offset: 0.5 s}
expect:
  - {event: timekeeper_silent, subject: lake, from: 45 s, within: 6 s}
  - {event: clock_restart, subject: lake, from: 55 s, within: 2 s}
  - {event: clock_step, subject: lake, from: 55 s, within: 3 s}
  - {event: clock_step, count: 1}
  - {clock_worst: 2 ms, timekeeper: lake, from: 85 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
