name: methylation
description: >-
  Regions of methylation, from the share of methylated reads at each site, with all its reads as the
  weight. A region is unmethylated below `low`, and methylated above `high`.
parameters: {low: 0.15, high: 0.5, min_sites: 3}
loss: binomial
assay: methylation
states:
  - {name: unmethylated, max: $low, min_length: $min_sites}
  - {name: low, min: $low, max: $high, min_length: $min_sites}
  - {name: methylated, min: $high, min_length: $min_sites}
edges:
  - {from: unmethylated, to: unmethylated}
  - {from: unmethylated, to: low}
  - {from: unmethylated, to: methylated}
  - {from: low, to: unmethylated}
  - {from: low, to: low}
  - {from: low, to: methylated}
  - {from: methylated, to: unmethylated}
  - {from: methylated, to: low}
  - {from: methylated, to: methylated}
