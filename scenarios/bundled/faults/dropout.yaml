extends: test-range
description: Two stations send nothing for half a minute.
faults:
  - {kind: dropout, station: optics-main, at: 40 s, for: 30 s}
  - {kind: dropout, station: telemetry, at: 45 s, for: 30 s}
expect:
  - {event: station_silent, subject: optics-main, from: 40 s, within: 5 s}
  - {event: station_returned, subject: telemetry, from: 75 s, within: 2 s}
  - {no_event: alarm}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
