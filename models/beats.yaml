name: beats
description: >-
  One segment of R for each heartbeat of a raw ECG lead, in any unit, offset or polarity. Set `rate`
  to the rows a second.
parameters:
  rate: 360
  swing: swing
  second: min($rate, 1.3 * spacing)  # a fast heart's waves are quicker too
# Only R and S may be brief, so only they can follow a QRS complex. The T wave is long, and comes
# before the next rest, so it cannot pass for a beat. A P wave is cheap, but only before a beat.
states:
  - {name: rest, min_length: 0.14 * $second}
  - {name: P, min_length: 0.055 * $second}
  - {name: PQ, min_length: 0.04 * $second}
  - R
  - S
  - {name: ST, min_length: 0.1 * $second}
  - {name: T, min_length: 0.1 * $second}
  - artefact
start: [rest, S, ST, T]  # in R, a first beat would be free
edges:
  - {from: rest, to: rest, penalty: 0.00005 * $second * $swing * $swing}
  - {from: rest, to: R, constraint: abs, gap: 0.08 * $swing}
  - {from: R, to: S, constraint: abs, gap: 0.15 * $swing, penalty: 0}
  - {from: S, to: ST, penalty: 0.00005 * $second * $swing * $swing}
  - {from: ST, to: T, penalty: 0.00005 * $second * $swing * $swing}
  - {from: T, to: rest, penalty: 0.00005 * $second * $swing * $swing}
  - {from: rest, to: P, penalty: 0.0003 * $second * $swing * $swing}
  - {from: P, to: PQ, penalty: 0}
  - {from: PQ, to: R, constraint: abs, gap: 0.08 * $swing}
  - {from: rest, to: artefact, penalty: 0.3 * $second * $swing * $swing}
  - {from: artefact, to: artefact, penalty: 0.01 * $second * $swing * $swing}
  - {from: artefact, to: rest, penalty: 0}
penalty: 0.0005 * $second * $swing * $swing
