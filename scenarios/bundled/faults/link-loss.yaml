extends: test-range
description: A fifth of all messages are lost.
faults:
  - {kind: link_loss, share: 0.2}
expect:
  - {no_event: clock_step}
  - {clock_worst: 2 ms, from: 60 s}
  - {clock_worst: 80 ns, timekeeper: farm, from: 60 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
