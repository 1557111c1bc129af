extends: test-range
description: A tenth of a receiver's pulses are up to a millisecond out.
faults:
  - {kind: wild_pulses, timekeeper: farm, at: 10 s, share: 0.1}
expect:
  - {event: wild_points, subject: farm}
  - {no_event: clock_step}
  - {no_event: frequency_jump}
  - {clock_worst: 80 ns, timekeeper: farm, from: 30 s}
  - {mtie: 30 ns, window: 10 s, timekeeper: farm}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
