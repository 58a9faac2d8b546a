name: distribution
description: >-
  Any change in the distribution of the rows, in one column or several: of level, spread, shape, or
  how the columns go together.
loss: distribution
states: [segment]
edges:
  - {from: segment, to: segment}
