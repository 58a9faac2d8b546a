name: isotonic
description: A mean that never falls, in few steps (reduced isotonic regression).
states: [rising]
edges:
  - {from: rising, to: rising, constraint: up}
