extends: test-range
description: A radar's range is suddenly 60 m out. Its clock must not get the blame.
faults:
  - {kind: bias, station: radar-ridge, channel: range, size: 60 m, at: 50 s, for: 40 s}
expect:
  - {event: station_rejected, subject: radar-ridge, from: 50 s, within: 7 s}
  - {event: station_accepted, subject: radar-ridge, from: 90 s, within: 4 s}
  - {no_event: clock_step}
  - {no_event: receiver_suspect}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
