extends: test-range
description: An accelerometer is suddenly 1 m/s^2 out. It passes any gate, and no clock must get the blame.
faults:
  - {kind: bias, station: telemetry, channel: force_z, size: 1 m/s^2, at: 50 s}
expect:
  - {event: station_rejected, subject: telemetry, from: 50 s, within: 6 s}
  - {no_event: clock_step}
  - {no_event: receiver_suspect}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
