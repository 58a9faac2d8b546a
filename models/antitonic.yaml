name: antitonic
description: A mean that never rises, in few steps, as in wear or survival curves.
states: [falling]
edges:
  - {from: falling, to: falling, constraint: down}
