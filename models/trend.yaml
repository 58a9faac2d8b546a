name: trend
description: Separate straight lines. Both the level and the slope may jump at a change.
states:
  - {name: line, shape: line}
edges:
  - {from: line, to: line}
