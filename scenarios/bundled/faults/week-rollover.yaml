extends: test-range
description: A receiver's date falls back by 1024 weeks.
faults:
  - {kind: week_rollover, timekeeper: ridge, at: 50 s}
expect:
  - {event: receiver_suspect, subject: ridge, from: 50 s, within: 8 s}
  - {no_event: clock_step}
  - {clock_worst: 80 ns, timekeeper: ridge, from: 30 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
