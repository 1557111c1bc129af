extends: test-range
description: A receiver is a leap second out for half a minute, and then learns better.
faults:
  - {kind: stale_leap_offset, timekeeper: farm, at: 40 s, for: 30 s}
expect:
  - {event: receiver_suspect, subject: farm, from: 40 s, within: 8 s}
  - {event: receiver_locked, subject: farm, from: 70 s, within: 20 s}
  - {no_event: clock_step}
  - {clock_worst: 150 ns, timekeeper: farm}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
