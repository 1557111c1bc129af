extends: test-range
description: A timekeeper with a receiver jumps by 2 us, which only its pulses can show.
faults:
  - {kind: phase_step, timekeeper: farm, at: 50 s, size: 2 us}
expect:
  - {event: clock_step, subject: farm, from: 50 s, within: 7 s}
  - {event: clock_step, count: 1}
  - {clock_worst: 80 ns, timekeeper: farm, from: 80 s}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
