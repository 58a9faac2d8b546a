name: unimodal
description: A mean that rises and then falls, as in a dose-response curve with one optimum.
states: [rising, falling]
edges:
  - {from: rising, to: rising, constraint: up}
  - {from: rising, to: falling, constraint: down}
  - {from: falling, to: falling, constraint: down}
