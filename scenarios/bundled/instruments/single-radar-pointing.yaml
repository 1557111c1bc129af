extends: fused-pointing
description: As fused-pointing, but cued the old way from the best-placed radar. The optics never find the aircraft again.

centre:
  pointing: radar

expect:
  - {tracking_share: 1, from: 8 s, to: 29 s}
  - {station: optics-a, gap: cue off target, lasting: 30 s, from: 33 s}
  - {station: optics-b, gap: cue off target, lasting: 30 s, from: 33 s}
  - {position_rms: 2 m, exceeds: true, from: 40 s}
