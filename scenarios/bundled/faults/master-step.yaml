extends: test-range
description: The master itself jumps by a second. It is blamed and put back, and range time goes on.
faults:
  - {kind: phase_step, timekeeper: main, at: 50 s, size: 1 s}
expect:
  - {event: clock_step, subject: main, from: 50 s, within: 3 s}
  - {event: clock_step, count: 1}
  - {clock_worst: 2 ms, from: 80 s}
  - {clock_worst: 80 ns, timekeeper: ridge, from: 100 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
