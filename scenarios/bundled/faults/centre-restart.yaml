extends: test-range
description: The centre restarts with no memory, after it has had to correct a timekeeper by a second.
faults:
  - {kind: phase_step, timekeeper: lake, at: 20 s, size: 1 s}
  - {kind: centre_restart, at: 50 s}
expect:
  - {event: track_started, from: 50 s, within: 3 s}
  - {no_event: alarm, from: 50 s}
  - {clock_worst: 10 ms, from: 50 s}
  - {clock_worst: 2 ms, from: 90 s}
  - {clock_worst: 80 ns, timekeeper: farm, from: 30 s}
  - {position_rms: 0.7 m, track_gap: 0.15 s, from: 60 s}
