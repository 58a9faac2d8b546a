name: copynumber
description: >-
  Losses and gains in the log2 ratios of probes or bins, alone or with allele fractions. A segment is
  a loss below `loss`, and a gain above `gain`.
parameters: {loss: -0.125, gain: 0.125, min_probes: 3}
assay: copynumber
outliers: auto
states:
  - {name: loss, max: $loss, min_length: $min_probes}
  - {name: neutral, min: $loss, max: $gain, min_length: $min_probes}
  - {name: gain, min: $gain, min_length: $min_probes}
edges:
  - {from: loss, to: loss}
  - {from: loss, to: neutral}
  - {from: loss, to: gain}
  - {from: neutral, to: loss}
  - {from: neutral, to: neutral}
  - {from: neutral, to: gain}
  - {from: gain, to: loss}
  - {from: gain, to: neutral}
  - {from: gain, to: gain}
