extends: first-flight
description: Five minutes of hard turns with nothing wrong. Every timekeeper locks, and no alarm is raised.
expect:
  - {position_rms: 0.6 m}
  - {clock_worst: 2 ms, from: 60 s}
  - {clock_rms: 50 ns, timekeeper: ridge}
  - {clock_rms: 50 ns, timekeeper: farm}
  - {no_event: alarm}
