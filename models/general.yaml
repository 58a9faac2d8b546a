name: general
description: A change of level, slope or spread, in one column or several. The model of gfpop.fit(y).
loss: normal
states:
  - flat
  - {name: line, shape: line, min_length: 5, slope_penalty: chance}
edges:
  - {from: flat, to: flat}
  - {from: flat, to: line}
  - {from: line, to: flat}
  - {from: line, to: line}
