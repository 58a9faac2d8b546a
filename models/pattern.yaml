name: pattern
description: A change in the shape of a waveform, whatever its level and its height.
loss: pattern
states: [segment]
edges:
  - {from: segment, to: segment}
