description: A jet and its target, each with trackers of its own, on a range that shares three timekeepers between them.
duration: 60 s
settle: 20 s
origin: {lat: -31.0 deg, lon: 136.5 deg, height: 160 m}

timekeepers:
  main: {oscillator: caesium, master: true, receiver: gnss}
  north: {oscillator: ocxo, receiver: gnss}
  # Set by hand. Both trajectories tell how far off it is.
  creek: {oscillator: ocxo, offset: 25 ms}

stations:
  radar-jet: {kind: radar, preset: c-band, aircraft: jet, timekeeper: main, at: {east: 0 m, north: 0 m, up: 10 m}}
  optics-jet: {kind: optical, aircraft: jet, timekeeper: creek, field_of_view: 1 deg, at: {east: 7 km, north: 2 km, up: 5 m}}
  telemetry-jet: {kind: telemetry, aircraft: jet, timekeeper: main, delay: 10 ms, at: {east: 100 m, north: 0 m, up: 15 m}}
  radar-target: {kind: radar, preset: c-band, aircraft: target, timekeeper: north, at: {east: 1 km, north: 14 km, up: 20 m}}
  optics-target: {kind: optical, aircraft: target, timekeeper: creek, field_of_view: 1 deg, at: {east: 7 km, north: 2.1 km, up: 5 m}}
  pod-target: {kind: pod, preset: differential, aircraft: target, rate: 5 Hz, delay: 80 ms}

aircraft:
  - name: jet
    start: {at: {east: -7 km, north: 5 km, up: 4 km}, speed: 250 m/s, heading: 80 deg}
    turbulence: light
    legs: [{straight: 25 s}, {turn: -150 deg, load_factor: 4}]
  - name: target
    size: 3 m
    cross_section: 0.1 m^2
    start: {at: {east: 5 km, north: 9 km, up: 3 km}, speed: 120 m/s, heading: 265 deg}
    turbulence: light
    legs: [{straight: 60 s}]

expect:
  - {aircraft: jet, position_rms: 4 m}
  - {aircraft: target, position_rms: 1.5 m}
  - {timekeeper: creek, clock_worst: 8 ms, clock_sigmas: 4, from: 40 s}
  - {tracking_share: 1, from: 8 s}
  - {used_share: 0.95, no_event: alarm}
