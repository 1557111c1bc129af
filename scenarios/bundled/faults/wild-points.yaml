extends: test-range
description: One sample in twenty from two stations is 40 sigmas out.
faults:
  - {kind: wild_points, station: radar-ridge, at: 10 s}
  - {kind: wild_points, station: optics-lake, at: 10 s}
expect:
  - {event: wild_points, subject: radar-ridge}
  - {event: wild_points, subject: optics-lake}
  - {no_event: clock_step}
  - {no_event: noise_high}
  - {used_share: 0.98}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
