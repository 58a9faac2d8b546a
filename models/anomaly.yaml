name: anomaly
description: Departures of at least `gap` from a known `baseline`. The penalty is per departure.
parameters: {baseline: 0.0, gap: 0.0}
states:
  - {name: baseline, min: $baseline, max: $baseline}
  - anomaly
start: [baseline]
edges:
  - {from: baseline, to: anomaly, constraint: abs, gap: $gap}
  - {from: anomaly, to: baseline, penalty: 0}
