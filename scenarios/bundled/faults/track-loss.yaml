extends: test-range
description: Every link is cut for 20 s. The track is lost, and found again.
faults:
  - {kind: partition, at: 45 s, for: 20 s}
expect:
  - {event: track_lost, from: 45 s, within: 12 s}
  - {event: track_found, from: 65 s, within: 3 s}
  - {no_event: clock_step}
  - {no_event: master_changed}
  - {position_rms: 0.7 m, track_gap: 0.15 s, from: 70 s}
  - {position_nees: 30, from: 45 s, to: 65 s}
