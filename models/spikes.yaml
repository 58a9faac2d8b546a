name: spikes
description: Sudden rises that fade by the factor `decay` a row, as in calcium imaging.
parameters: {decay: 0.95}
states:
  - {name: fading, decay: $decay}
edges:
  - {from: fading, to: fading, constraint: up}
