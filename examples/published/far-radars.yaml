description: Three radars, 150 km apart, and a target that crosses 450 km away.
duration: 151 s
settle: 148 s
origin: {lat: 0 deg, lon: 0 deg}
propagation: none

timekeepers:
  master: {oscillator: ideal, master: true, link: {delay: 0 s, jitter: 0 s}}

stations:
  middle: &radar
    kind: radar
    timekeeper: master
    rate: 1 Hz
    at: {lat: 0 deg, lon: 0 deg, height: 10 m}
    errors:
      range: {white: 12 m}
      azimuth: {white: 3 arcmin}
      elevation: {white: 3 arcmin}
      range_rate: {white: 0.1 m/s}
  north: {<<: *radar, at: {lat: 1.357 deg, lon: 0 deg, height: 10 m}}
  south: {<<: *radar, at: {lat: -1.357 deg, lon: 0 deg, height: 10 m}}

aircraft:
  kind: random
  start: {at: {east: 450 km, north: -150 km, up: 10 km}, speed: 1 km/s, heading: 0 deg}

centre:
  motion: {sigma: 1 m/s^2, tau: 10 s}
  rate: 1 Hz
