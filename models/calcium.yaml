name: calcium
description: >-
  A change for each rise of a fluorescence trace, with its baseline and decay measured. The fit's
  jumps are the sizes of the rises.
parameters: {baseline: floor, decay: decay, noise: noise, strictness: 4}
states:
  - {name: fading, decay: $decay, toward: $baseline, min: $baseline}
edges:
  - {from: fading, to: fading, constraint: up}
penalty: $strictness * $noise * $noise
