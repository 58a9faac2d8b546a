name: narrow
description: >-
  Narrow peaks of at least `fold` times a known background, for `gfpop peaks`. The data are
  fragments and their exposure is the background, so a mean is an enrichment.
parameters: {fold: 2}
loss: poisson
states:
  - {name: background, min: 1, max: 1}
  - {name: peak, min: $fold}
start: [background]
end: [background]
edges:
  - {from: background, to: peak}
  - {from: peak, to: background, penalty: 0}
