extends: test-range
description: A receiver walks off slowly enough to be believed, until the trajectory contradicts it.
duration: 7 min
faults:
  - {kind: false_lock, timekeeper: farm, at: 20 s, rate: 1.8e-5}
expect:
  - {event: receiver_suspect, subject: farm}
  - {no_event: receiver_locked}
  - {clock_worst: 8 ms, timekeeper: farm}
  - {clock_worst: 2 ms, timekeeper: farm, from: 380 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
