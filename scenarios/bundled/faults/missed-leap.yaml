extends: test-range
description: One site misses the leap second at the end of 2016.
start: 2016-12-31T23:59:10Z
faults:
  - {kind: missed_leap, timekeeper: quarry}
expect:
  - {event: clock_step, subject: quarry, from: 49 s, within: 4 s}
  - {event: clock_step, count: 1}
  - {clock_worst: 2 ms, timekeeper: quarry, from: 79 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
