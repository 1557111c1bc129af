extends: test-range
description: A timekeeper is set one second ahead from the start.
faults:
  - {kind: wrong_second, timekeeper: quarry}
expect:
  - {event: clock_offset, subject: quarry, within: 6 s, count: 1}
  - {clock_worst: 2 ms, from: 60 s}
  - {used_share: 0.95, station: optics-quarry}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
