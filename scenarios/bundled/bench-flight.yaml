extends: first-flight
description: The first flight, with a virtual PRS10 keeping the ridge's time. Its cables are pulled for 15 s.
duration: 2 min

timekeepers:
  ridge:
    port: twin
    steer: true
    counter: {instrument: ticc, port: twin}
    offset: 5 us
    twin:
      unplugged: [{at: 40 s, for: 15 s}]

expect:
  - {position_rms: 3 m}
  - {event: holdover, subject: ridge, from: 40 s, within: 10 s}
  - {event: receiver_locked, subject: ridge, from: 55 s, within: 10 s}
  - {clock_worst: 100 ns, timekeeper: ridge, from: 75 s}
