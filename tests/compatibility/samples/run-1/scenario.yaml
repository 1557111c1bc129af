format: 1
name: sample
description: A jet flies hard turns for five minutes past nine stations on five timekeepers.
start: '2026-06-01T10:00:00Z'
duration: 6 s
settle: 4 s
seed: 1
origin: {lat: 57.35 deg, lon: -4.1 deg, height: 200 m}
timekeepers:
  main:
    oscillator: caesium
    master: true
    receiver:
      white: 3.4 ns
      fast: {sigma: 5.3 ns, tau: 14 s}
      slow: {sigma: 12 ns, tau: 20000 s}
      preset: gnss
  ridge:
    oscillator: rubidium
    deputy: true
    receiver:
      white: 3.4 ns
      fast: {sigma: 5.3 ns, tau: 14 s}
      slow: {sigma: 12 ns, tau: 20000 s}
      preset: gnss
  farm:
    oscillator: ocxo
    receiver:
      white: 3.4 ns
      fast: {sigma: 5.3 ns, tau: 14 s}
      slow: {sigma: 12 ns, tau: 20000 s}
      preset: gnss
  lake: {oscillator: ocxo, offset: 35 ms}
  quarry: {oscillator: tcxo, offset: -22 ms}
stations:
  radar-main:
    kind: radar
    at: {east: 0 m, north: 0 m, up: 10 m}
    timekeeper: main
    errors:
      range:
        white: 2 m
        slow: {sigma: 1.5 m, tau: 200 s}
      azimuth:
        white: 1 arcmin
        slow: {sigma: 30 arcsec, tau: 100 s}
      elevation:
        white: 1 arcmin
        slow: {sigma: 30 arcsec, tau: 80 s}
  optics-main:
    kind: optical
    at: {east: 200 m, north: -150 m, up: 5 m}
    timekeeper: main
    errors:
      azimuth:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
      elevation:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
  telemetry:
    kind: telemetry
    at: {east: 100 m, north: 50 m, up: 15 m}
    timekeeper: main
    rate: 20 Hz
    errors:
      force_x:
        white: 0.05 m/s^2
        slow: {sigma: 0.03 m/s^2, tau: 2.5 s}
      force_y:
        white: 0.05 m/s^2
        slow: {sigma: 0.03 m/s^2, tau: 2.5 s}
      force_z:
        white: 0.05 m/s^2
        slow: {sigma: 0.03 m/s^2, tau: 2.5 s}
    delay: 10 ms
  radar-ridge:
    kind: radar
    at: {east: 2 km, north: 13 km, up: 120 m}
    timekeeper: ridge
    errors:
      range:
        white: 2 m
        slow: {sigma: 1.5 m, tau: 200 s}
      azimuth:
        white: 1 arcmin
        slow: {sigma: 30 arcsec, tau: 100 s}
      elevation:
        white: 1 arcmin
        slow: {sigma: 30 arcsec, tau: 80 s}
  doppler-ridge:
    kind: doppler
    at: {east: 2.2 km, north: 13 km, up: 120 m}
    timekeeper: ridge
    rate: 5 Hz
    errors:
      range_rate:
        white: 0.1 m/s
        slow: {sigma: 0.02 m/s, tau: 50 s}
  optics-farm:
    kind: optical
    at: {east: -9 km, north: 5 km, up: 30 m}
    timekeeper: farm
    errors:
      azimuth:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
      elevation:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
  optics-lake:
    kind: optical
    at: {east: 10 km, north: 4 km, up: 10 m}
    timekeeper: lake
    errors:
      azimuth:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
      elevation:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
  doppler-lake:
    kind: doppler
    at: {east: 10 km, north: 4.2 km, up: 10 m}
    timekeeper: lake
    rate: 5 Hz
    errors:
      range_rate:
        white: 0.1 m/s
        slow: {sigma: 0.02 m/s, tau: 50 s}
  optics-quarry:
    kind: optical
    at: {east: 4 km, north: -7 km, up: 40 m}
    timekeeper: quarry
    errors:
      azimuth:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
      elevation:
        white: 10 arcsec
        slow: {sigma: 5 arcsec, tau: 100 s}
aircraft:
  kind: legs
  start:
    at: {east: -6 km, north: 7 km, up: 4 km}
    speed: 220 m/s
    heading: 90 deg
  legs:
    - {name: run-in, straight: 35 s}
    - {name: first turn, turn: 135 deg, load_factor: 3.0}
    - {name: climb, climb: 1 km, rate: 40 m/s}
    - {name: hard turn, turn: -250 deg, load_factor: 5.0}
    - {name: dash, speed: 280 m/s, acceleration: 4 m/s^2}
    - {name: racetrack, racetrack: 20 s, load_factor: 4.0}
    - {name: descent, turn: 160 deg, climb: -1 km, speed: 220 m/s, load_factor: 2.5, rate: 30 m/s}
  repeat: true
  turbulence: {sigma: 0.3 m/s^2}
centre:
  motion: {sigma: 10 m/s^2, tau: 20 s}
faults:
  - {kind: dropout, at: 3 s, for: 1 s, station: optics-farm}
expect:
  - {position_rms: 20 m}
