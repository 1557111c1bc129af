extends: test-range
description: The master and its stations are lost for good, and the deputy takes over.
faults:
  - {kind: master_loss, at: 50 s}
expect:
  - {event: master_lost, subject: main, from: 50 s, within: 6 s}
  - {event: master_changed, subject: ridge, from: 50 s, within: 6 s}
  - {no_event: clock_step}
  - {clock_worst: 80 ns, timekeeper: farm, from: 30 s}
  - {clock_worst: 2 ms, timekeeper: lake, from: 60 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
