description: The book's radar and accelerometers, with telemetry 10 ms late, and a jet that climbs and dives.
duration: 180 s
origin: {lat: 0 deg, lon: 0 deg}

timekeepers:
  master: {oscillator: ideal, master: true}

stations:
  radar: {kind: radar, preset: classic, timekeeper: master, at: {east: 0 m, north: 0 m, up: 10 m}}
  telemetry:
    {kind: telemetry, preset: classic, timekeeper: master, rate: 20 Hz, delay: 10 ms, at: {east: 0 m, north: 0 m, up: 10 m}}

aircraft:
  start: {at: {east: -2 km, north: 2 km, up: 1 km}, speed: 250 m/s, heading: 90 deg}
  repeat: true
  legs:
    - {turn: 360 deg, load_factor: 3, climb: 3 km, rate: 100 m/s}
    - {turn: 360 deg, load_factor: 3, climb: -3 km, rate: 100 m/s}
