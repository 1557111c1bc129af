description: Two aircraft in formation, and poor quartz at every site. One-way Doppler is spoilt, and two-way hardly.
duration: 45 s
settle: 15 s
origin: {lat: 48.6 deg, lon: 45.8 deg, height: 20 m, ellipsoid: krassovsky}

timekeepers:
  main: {oscillator: rubidium, master: true, receiver: gnss}
  west: &poor {oscillator: {preset: tcxo, adev: {1: 5e-9, 100: 2e-9, 1000: 5e-9}}, receiver: gnss}
  east: *poor
  south: *poor
  on-board: {oscillator: ocxo}

stations:
  radar-1: &radar {kind: radar, aircraft: two-way, timekeeper: main, rate: 2 Hz, at: {east: 0 m, north: -12 km, up: 0 m}}
  radar-2: {<<: *radar, aircraft: one-way}
  west-2: &west {kind: doppler, aircraft: two-way, timekeeper: west, at: {east: -8 km, north: 5 km, up: 10 m}}
  east-2: &east {kind: doppler, aircraft: two-way, timekeeper: east, at: {east: 8 km, north: 5 km, up: 10 m}}
  south-2: &south {kind: doppler, aircraft: two-way, timekeeper: south, at: {east: 0 km, north: -7 km, up: 10 m}}
  west-1: {<<: *west, aircraft: one-way, transmitter: on-board}
  east-1: {<<: *east, aircraft: one-way, transmitter: on-board}
  south-1: {<<: *south, aircraft: one-way, transmitter: on-board}

aircraft:
  - name: two-way
    start: {at: {east: -4 km, north: 0 m, up: 5 km}, speed: 180 m/s, heading: 90 deg}
    legs: &legs [{straight: 25 s}, {turn: -120 deg, load_factor: 1.5}]
  - name: one-way
    start: {at: {east: -4 km, north: 100 m, up: 5 km}, speed: 180 m/s, heading: 90 deg}
    legs: *legs

centre:
  motion: {sigma: 5 m/s^2, tau: 20 s}

expect:
  - {aircraft: two-way, velocity_rms: 0.6 m/s}
  - {aircraft: one-way, velocity_rms: 1.5 m/s, exceeds: true}
  - {position_rms: 10 m, used_share: 0.95, no_event: alarm}
