description: A jet passes over a radar faster than its pedestal can turn. A second radar holds the track meanwhile.
duration: 60 s
settle: 10 s
origin: {lat: 34.9 deg, lon: -117.9 deg, height: 700 m}

timekeepers:
  main: {oscillator: rubidium, master: true, receiver: gnss}

stations:
  radar-below: {kind: radar, preset: c-band, timekeeper: main, reacquire: 3 s, at: {east: 0 m, north: 0 m, up: 10 m}}
  radar-aside: {kind: radar, preset: c-band, timekeeper: main, at: {east: 1 km, north: -8 km, up: 30 m}}

aircraft:
  # 60 m to one side at 250 m/s asks for 240 deg/s of azimuth, and the pedestal has 40.
  start: {at: {east: -7.5 km, north: 60 m, up: 1500 m}, speed: 250 m/s, heading: 90 deg}
  turbulence: light
  legs: [{straight: 60 s}]

expect:
  - {station: radar-below, tracking_share: 1, to: 27 s}
  - {station: radar-below, gap: azimuth acceleration limit, lasting: 3 s, from: 27 s, to: 36 s}
  - {station: radar-below, gap: acquiring, lasting: 2.9 s}
  - {station: radar-below, tracking_share: 1, from: 39 s}
  - {station: radar-aside, tracking_share: 1}
  - {position_rms: 5 m, track_gap: 0.2 s, no_event: alarm}
