extends: test-range
description: One site is 300 ms late, which costs nothing. Another is 3 s late for a while.
faults:
  - {kind: link_delay, timekeeper: lake, size: 300 ms}
  - {kind: link_delay, timekeeper: quarry, size: 3 s, at: 60 s, for: 20 s}
expect:
  - {used_share: 0.98, station: optics-lake}
  - {event: late_data, subject: optics-quarry, from: 60 s, within: 10 s}
  - {no_event: clock_step}
  - {clock_worst: 2 ms, from: 60 s}
  - {clock_worst: 80 ns, timekeeper: farm, from: 60 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
