extends: test-range
description: Messages overtake one another by up to half a second.
faults:
  - {kind: reordering, within: 0.5 s}
expect:
  - {no_event: alarm}
  - {used_share: 0.99}
  - {clock_worst: 2 ms, from: 60 s}
  - {clock_worst: 80 ns, timekeeper: farm, from: 60 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
