description: A jet flies off into haze, and an optical tracker falls from laser to television to infrared before it loses it.
duration: 110 s
settle: 10 s
origin: {lat: 43.9 deg, lon: 4.9 deg, height: 50 m}
atmosphere: {visibility: 12 km}

timekeepers:
  main: {oscillator: rubidium, master: true, receiver: gnss}

stations:
  radar: {kind: radar, timekeeper: main, at: {east: 8 km, north: -6 km, up: 10 m}}
  optics:
    kind: optical
    preset: multi-sensor
    timekeeper: main
    at: {east: 0 m, north: 0 m, up: 5 m}
    # A dull aircraft against a broken sky.
    television: {clutter: {contrast: 0.8, field: 0.1 mrad}}

aircraft:
  start: {at: {east: 4 km, north: 2 km, up: 2 km}, speed: 300 m/s, heading: 90 deg}
  turbulence: light
  legs: [{straight: 110 s}]

expect:
  - {station: optics, mode: laser and film, lasting: 10 s}
  - {station: optics, mode: television and film, lasting: 2 s}
  - {station: optics, mode: infrared, lasting: 30 s}
  - {station: optics, gap: out of reach, lasting: 5 s}
  - {position_rms: 1.5 m, from: 5 s, to: 15 s}
  - {position_rms: 10 m, used_share: 0.97, no_event: alarm}
