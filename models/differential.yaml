name: differential
description: >-
  Regions in which two conditions differ by at least `gap`, for `gfpop dmr`. The data are their
  differences, each with the inverse of its variance as its weight.
parameters: {gap: 0.1, min_sites: 3}
states:
  - {name: same, min: 0, max: 0}
  - {name: higher, min: $gap, min_length: $min_sites}
  - {name: lower, max: -1 * $gap, min_length: $min_sites}
start: [same]
end: [same]
edges:
  - {from: same, to: higher}
  - {from: same, to: lower}
  - {from: higher, to: lower}
  - {from: lower, to: higher}
  - {from: higher, to: same, penalty: 0}
  - {from: lower, to: same, penalty: 0}
penalty: 16
