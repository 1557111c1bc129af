extends: test-range
description: One timekeeper is on GPS time and another on TAI, both taken for UTC.
faults:
  - {kind: wrong_scale, timekeeper: lake, scale: gps}
  - {kind: wrong_scale, timekeeper: farm, scale: tai}
expect:
  - {event: clock_offset, subject: lake, within: 8 s, count: 1}
  - {event: clock_offset, subject: farm, within: 8 s, count: 1}
  - {clock_worst: 2 ms, from: 60 s}
  - {clock_worst: 80 ns, timekeeper: farm, from: 40 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
