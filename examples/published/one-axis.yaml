description: Three rangefinders on the line of flight, two of them with offsets that wander.
duration: 400 s
settle: 200 s
origin: {lat: 0 deg, lon: 0 deg}
propagation: none

timekeepers:
  master: {oscillator: ideal, master: true, link: &instant {delay: 0 s, jitter: 0 s}}
  second: &wandering {oscillator: {markov: {sigma: 10 ms, tau: 1000 s}}, link: *instant}
  third: *wandering

stations:
  one: &rangefinder
    kind: radar
    timekeeper: master
    rate: 1 Hz
    at: &behind {east: -100 km, north: 0 m, up: 3 km}
    errors: {range: {fast: {sigma: 2.5 m, tau: 0.2 s}}}
  two: {<<: *rangefinder, timekeeper: second}
  three: {<<: *rangefinder, timekeeper: third}
  # It holds the two axes across the line, and says nothing of the one along it.
  across:
    kind: optical
    timekeeper: master
    rate: 1 Hz
    at: *behind
    errors: {azimuth: {white: 1 arcsec}, elevation: {white: 1 arcsec}}

aircraft:
  kind: random
  start: {at: {east: 0 m, north: 0 m, up: 3 km}, speed: 1 km/s, heading: 90 deg}

centre:
  motion: {sigma: 1 m/s^2, tau: 10 s}
  rate: 1 Hz
  steering: off
  gate: off
  adapt_noise: false
