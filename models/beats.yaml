name: beats
description: >-
  One segment of R for each heartbeat of a raw ECG lead, in any unit, offset or polarity. Set `rate`
  to the rows a second.
parameters: {rate: 360, swing: swing}
# Only R and S may be brief, so only they can follow a QRS complex. The T wave is long, and comes
# before the next rest, so it cannot pass for a beat.
states:
  - {name: rest, min_length: 0.14 * $rate}
  - R
  - S
  - {name: ST, min_length: 0.1 * $rate}
  - {name: T, min_length: 0.1 * $rate}
start: [rest, S, ST, T]  # in R, a first beat would be free
edges:
  - {from: rest, to: rest, penalty: 0.00005 * $rate * $swing * $swing}
  - {from: rest, to: R, constraint: abs, gap: 0.08 * $swing}
  - {from: R, to: S, constraint: abs, gap: 0.15 * $swing, penalty: 0}
  - {from: S, to: ST, penalty: 0.00005 * $rate * $swing * $swing}
  - {from: ST, to: T, penalty: 0.00005 * $rate * $swing * $swing}
  - {from: T, to: rest, penalty: 0.00005 * $rate * $swing * $swing}
penalty: 0.0005 * $rate * $swing * $swing
