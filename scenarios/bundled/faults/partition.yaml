extends: test-range
description: A site is cut off for half a minute.
faults:
  - {kind: partition, timekeeper: farm, at: 40 s, for: 30 s}
expect:
  - {event: timekeeper_silent, subject: farm, from: 40 s, within: 6 s}
  - {event: timekeeper_returned, subject: farm, from: 70 s, within: 3 s}
  - {clock_sigmas: 4, clock_worst: 150 ns, timekeeper: farm}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
