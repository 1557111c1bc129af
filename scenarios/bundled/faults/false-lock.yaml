extends: test-range
description: A receiver claims lock while its time walks off by a millisecond a second.
faults:
  - {kind: false_lock, timekeeper: farm, at: 50 s, rate: 1e-3}
expect:
  - {event: receiver_suspect, subject: farm, from: 50 s, within: 8 s}
  - {no_event: receiver_locked}
  - {clock_worst: 200 ns, timekeeper: farm}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
