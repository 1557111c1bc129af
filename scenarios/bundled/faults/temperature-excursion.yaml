extends: test-range
description: The air around a TCXO with a receiver warms by 20 K.
timekeepers:
  farm: {oscillator: tcxo}
faults:
  - {kind: temperature_excursion, timekeeper: farm, at: 40 s, size: 20 K}
expect:
  - {event: frequency_jump, subject: farm, from: 40 s, within: 20 s}
  - {clock_worst: 1 us, timekeeper: farm, from: 40 s}
  - {no_event: receiver_suspect}
  - {position_rms: 0.7 m, position_worst: 3 m, track_gap: 0.15 s}
