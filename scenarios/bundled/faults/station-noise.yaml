extends: test-range
description: A radar becomes ten times as noisy as its data sheet.
faults:
  - {kind: noise, station: radar-ridge, at: 50 s, factor: 10}
expect:
  - {event: noise_high, subject: radar-ridge, from: 50 s, within: 5 s}
  - {no_event: clock_step}
  - {used_share: 0.97, station: radar-ridge}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
