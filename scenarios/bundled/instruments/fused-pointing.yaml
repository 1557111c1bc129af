description: The nearest radar turns noisy, then cloud blinds the optics. Cues from the fused track bring them back.
duration: 70 s
settle: 10 s
origin: {lat: 39.6 deg, lon: 9.5 deg, height: 600 m}

timekeepers:
  main: {oscillator: rubidium, master: true, receiver: gnss}
  hill: {oscillator: ocxo, receiver: gnss, link: {delay: 40 ms, jitter: 5 ms}}

stations:
  radar-near: {kind: radar, timekeeper: main, at: {east: 0 m, north: 0 m, up: 10 m}}
  radar-far: {kind: radar, timekeeper: hill, at: {east: 14 km, north: 19 km, up: 200 m}}
  optics-a: {kind: optical, timekeeper: main, field_of_view: 0.3 deg, at: {east: -2 km, north: 3 km, up: 10 m}}
  optics-b: {kind: optical, timekeeper: hill, field_of_view: 0.3 deg, at: {east: 4 km, north: 11 km, up: 150 m}}

aircraft:
  start: {at: {east: -5 km, north: 7 km, up: 3 km}, speed: 180 m/s, heading: 90 deg}
  turbulence: light
  legs: [{straight: 40 s}, {turn: 90 deg, load_factor: 1.5}]

centre:
  pointing: fused

faults:
  - {kind: noise, station: radar-near, at: 15 s, factor: 40}
  - {kind: dropout, station: optics-a, at: 30 s, for: 3 s}
  - {kind: dropout, station: optics-b, at: 30 s, for: 3 s}

expect:
  - {tracking_share: 1, from: 8 s, to: 29 s}
  - {tracking_share: 1, from: 38 s}
  - {event: noise_high, subject: radar-near}
  - {position_rms: 1.5 m, from: 40 s}
