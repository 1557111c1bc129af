extends: first-flight
description: The range of first-flight, and a circuit that lasts for any duration.
duration: 1 h
aircraft:
  legs:
    - {name: racetrack, racetrack: 45 s, load_factor: 2}
    - {name: climb, turn: 360 deg, climb: 800 m, load_factor: 1.5}
    - {name: descent, turn: -360 deg, climb: -800 m, rate: 20 m/s, load_factor: 3}
