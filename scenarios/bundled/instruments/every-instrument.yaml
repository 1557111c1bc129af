description: A random flight past every kind of station, with refraction, travel time and errors of survey.
duration: 60 s
settle: 20 s
origin: {lat: 67.9 deg, lon: 21.1 deg, height: 340 m}

timekeepers:
  main: {oscillator: caesium, master: true, receiver: gnss}
  fell: {oscillator: rubidium, receiver: gnss}
  river: {oscillator: ocxo, offset_sigma: 10 ms}
  on-board: {oscillator: ocxo, offset_sigma: 10 ms}

stations:
  radar: {kind: radar, preset: c-band, timekeeper: main, survey_sigma: 0.5 m, at: {east: 0 m, north: -9 km, up: 10 m}}
  radar-far:
    kind: radar
    preset: classic
    timekeeper: fell
    rate: 2 Hz
    at: {lat: 68.6 deg, lon: 21.5 deg, height: 700 m}
    budget: {power: 250 kW, frequency: 2.9 GHz, gain: 36 dB, sensitivity: -95 dBm}
    transponder: {power: 2 W, sensitivity: -60 dBm}
  two-way: {kind: doppler, timekeeper: river, rate: 5 Hz, count: 0.1 s, at: {east: 9 km, north: 6 km, up: 10 m}}
  one-way: {kind: doppler, timekeeper: fell, transmitter: on-board, rate: 5 Hz, at: {east: -9 km, north: 8 km, up: 300 m}}
  interferometer: {kind: interferometer, timekeeper: main, rate: 5 Hz, baselines: [75 deg, 350 deg], at: {east: 2 km, north: -5 km, up: 0 m}}
  optics: {kind: optical, preset: multi-sensor, timekeeper: river, field_of_view: 1 deg, survey_sigma: 0.3 m, at: {east: 8 km, north: -2 km, up: 20 m}}
  camera:
    kind: camera
    timekeeper: fell
    at: {east: -9 km, north: 8 km, up: 300 m}
    axis: {azimuth: 135 deg, elevation: 25 deg}
    opening: {horizontal: 60 deg, vertical: 40 deg}
    reach: 25 km
  telemetry: {kind: telemetry, preset: mems, timekeeper: main, airborne_timekeeper: on-board, delay: 30 ms, rate: 20 Hz, at: {east: 0 m, north: -9 km, up: 15 m}}
  pod: {kind: pod, rate: 2 Hz, delay: 100 ms}

aircraft:
  kind: random
  start: {at: {east: -4 km, north: 0 m, up: 6 km}, speed: 150 m/s, heading: 80 deg}

centre:
  motion: {sigma: 2 m/s^2, tau: 10 s}

expect:
  - {position_rms: 2 m, track_gap: 0.2 s}
  - {used_share: 0.95, no_event: alarm}
  - {station: radar-far, mode: transponder}
