name: broad
description: >-
  Domains of at least `fold` times a known background, for `gfpop peaks --broad`. The level may step
  inside a domain, so that its shoulders stay with it.
parameters: {fold: 2}
loss: poisson
states:
  - {name: background, min: 1, max: 1}
  - {name: peak, min: $fold}
start: [background]
end: [background]
edges:
  - {from: background, to: peak}
  - {from: peak, to: peak}
  - {from: peak, to: background, penalty: 3}  # or one low bin at a step would split a domain
