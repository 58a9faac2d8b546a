name: kinks
description: Joined lines. The slope changes at each knot, and the level never jumps.
states:
  - {name: line, shape: line}
edges:
  - {from: line, to: line, constraint: joined}
