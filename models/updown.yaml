name: updown
description: Rises and falls that alternate, as in a sensor that switches on and off.
states: [low, high]
edges:
  - {from: low, to: high, constraint: up}
  - {from: high, to: low, constraint: down}
