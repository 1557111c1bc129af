description: A jet dives to 30 m over the sea, sinks under the horizon of a distant radar, and climbs back into view.
duration: 100 s
settle: 10 s
origin: {lat: 54.6 deg, lon: -5.0 deg, height: 0 m}

timekeepers:
  coast: {oscillator: rubidium, master: true, receiver: gnss}
  island: {oscillator: ocxo, receiver: gnss}

stations:
  # 20 m up, its horizon for an aircraft at 30 m is 41 km away.
  radar-coast: {kind: radar, preset: c-band, timekeeper: coast, at: {lat: 54.6 deg, lon: -5.0 deg, height: 20 m}}
  radar-island:
    kind: radar
    preset: c-band
    timekeeper: island
    at: {lat: 55.1 deg, lon: -4.95 deg, height: 60 m}
    transponder: {power: 50 W, sensitivity: -65 dBm}
  optics-island:
    kind: optical
    timekeeper: island
    at: {lat: 55.1 deg, lon: -4.9 deg, height: 15 m}
    # A headland to the south-west.
    mask:
      - {azimuth: 200 deg, elevation: 0 deg}
      - {azimuth: 215 deg, elevation: 4 deg}
      - {azimuth: 260 deg, elevation: 4 deg}
      - {azimuth: 270 deg, elevation: 0 deg}

aircraft:
  start: {at: {lat: 55.06 deg, lon: -5.1 deg, height: 630 m}, speed: 200 m/s, heading: 90 deg}
  legs:
    - {straight: 5 s}
    - {name: dive, climb: -600 m, rate: 30 m/s}
    - {name: low pass, straight: 30 s}
    - {name: climb, climb: 600 m, rate: 30 m/s}

expect:
  - {station: radar-coast, gap: below the horizon, lasting: 30 s}
  - {station: radar-coast, tracking_share: 1, to: 20 s}
  - {station: radar-coast, tracking_share: 1, from: 75 s}
  - {station: radar-island, mode: transponder, tracking_share: 1}
  - {station: optics-island, gap: behind the mask, lasting: 10 s}
  - {position_rms: 5 m, track_gap: 0.2 s, no_event: alarm}
