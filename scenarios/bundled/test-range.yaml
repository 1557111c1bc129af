extends: first-flight
description: The range of first-flight for two minutes with no fault. The fault suite builds on it.
duration: 2 min
expect:
  - {no_event: alarm}
  - {position_rms: 0.6 m, position_nees: 9, track_gap: 0.15 s, used_share: 0.99}
  - {clock_worst: 2 ms, clock_sigmas: 5, from: 60 s}
