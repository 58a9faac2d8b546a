name: calcium
description: >-
  A change for each rise of a fluorescence trace, with its decay and its baseline measured, which may drift. The fit's
  jumps are the sizes of the rises.
parameters: {baseline: floor, decay: decay, noise: noise, strictness: 13}
drift: auto
states:
  - {name: fading, decay: $decay, toward: $baseline, min: $baseline}
edges:
  - {from: fading, to: fading, constraint: up}
penalty: $strictness * $noise * $noise
