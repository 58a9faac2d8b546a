name: relevant
description: Changes in either direction that are at least `gap` in size.
parameters: {gap: 1.0}
states: [level]
edges:
  - {from: level, to: level, constraint: abs, gap: $gap}
