extends: test-range
description: Half of all messages, corrections too, come twice.
faults:
  - {kind: duplication, share: 0.5}
expect:
  - {no_event: alarm}
  - {clock_worst: 15 ms, from: 5 s}
  - {clock_worst: 2 ms, from: 60 s}
  - {clock_worst: 80 ns, timekeeper: farm, from: 60 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
