description: A jet flies hard turns for five minutes past nine stations on five timekeepers.
start: 2026-06-01T10:00:00Z
duration: 5 min
origin: {lat: 57.35 deg, lon: -4.1 deg, height: 200 m}

timekeepers:
  main: {oscillator: caesium, master: true, receiver: gnss}
  ridge: {oscillator: rubidium, receiver: gnss, deputy: true}
  farm: {oscillator: ocxo, receiver: gnss}
  # These two were set by hand. Only the aircraft's trajectory can tell how far off they are.
  lake: {oscillator: ocxo, offset: 35 ms}
  quarry: {oscillator: tcxo, offset: -22 ms}

stations:
  radar-main: {kind: radar, timekeeper: main, at: {east: 0 m, north: 0 m, up: 10 m}}
  optics-main: {kind: optical, timekeeper: main, at: {east: 200 m, north: -150 m, up: 5 m}}
  telemetry: {kind: telemetry, timekeeper: main, rate: 20 Hz, delay: 10 ms, at: {east: 100 m, north: 50 m, up: 15 m}}
  radar-ridge: {kind: radar, timekeeper: ridge, at: {east: 2 km, north: 13 km, up: 120 m}}
  doppler-ridge: {kind: doppler, timekeeper: ridge, rate: 5 Hz, at: {east: 2.2 km, north: 13 km, up: 120 m}}
  optics-farm: {kind: optical, timekeeper: farm, at: {east: -9 km, north: 5 km, up: 30 m}}
  optics-lake: {kind: optical, timekeeper: lake, at: {east: 10 km, north: 4 km, up: 10 m}}
  doppler-lake: {kind: doppler, timekeeper: lake, rate: 5 Hz, at: {east: 10 km, north: 4.2 km, up: 10 m}}
  optics-quarry: {kind: optical, timekeeper: quarry, at: {east: 4 km, north: -7 km, up: 40 m}}

aircraft:
  start: {at: {east: -6 km, north: 7 km, up: 4 km}, speed: 220 m/s, heading: 90 deg}
  turbulence: light
  repeat: true
  legs:
    - {name: run-in, straight: 35 s}
    - {name: first turn, turn: 135 deg, load_factor: 3}
    - {name: climb, climb: 1000 m, rate: 40 m/s}
    - {name: hard turn, turn: -250 deg, load_factor: 5}
    - {name: dash, speed: 280 m/s, acceleration: 4 m/s^2}
    - {name: racetrack, racetrack: 20 s, load_factor: 4}
    - {name: descent, turn: 160 deg, climb: -1000 m, rate: 30 m/s, speed: 220 m/s, load_factor: 2.5}

centre:
  motion: {sigma: 10 m/s^2, tau: 20 s}
