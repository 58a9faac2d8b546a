name: free
description: Changes of any size and direction, as in DNA copy number (FPOP and PDPA).
states: [level]
edges:
  - {from: level, to: level}
