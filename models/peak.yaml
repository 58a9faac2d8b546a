name: peak
description: Peaks over background in count data, such as ChIP-seq coverage. The penalty is per peak.
loss: poisson
states: [background, peak]
start: [background]
end: [background]
edges:
  - {from: background, to: peak, constraint: up}
  - {from: peak, to: background, constraint: down, penalty: 0}
