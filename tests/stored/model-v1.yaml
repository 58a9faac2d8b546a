version: 1
name: stored
description: Uses every key of format version 1.
parameters: {gap: 0.5, rows: 2}
loss: {name: huber, threshold: 1.5}
states:
  - base
  - {name: event, min: 0, max: 1e2, min_length: $rows, max_length: 9, decay: 0.9, loss: l1}
start: [base]
end: [base, event]
edges:
  - {from: base, to: event, constraint: up, gap: $gap, ratio: 1.5}
  - {from: event, to: base, constraint: {a: -1, b: 1, c: 0}, penalty: 0}
  - {from: base, to: base, penalty: .inf}
