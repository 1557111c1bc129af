extends: test-range
description: A receiver loses its satellites for 40 s. The bound must grow honestly.
faults:
  - {kind: receiver_outage, timekeeper: farm, at: 50 s, for: 40 s}
expect:
  - {event: holdover, subject: farm, from: 50 s, within: 7 s}
  - {event: receiver_locked, subject: farm, from: 90 s, within: 4 s}
  - {clock_sigmas: 4, clock_worst: 150 ns, timekeeper: farm}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
