name: levels
description: >-
  A few levels that recur, as of a machine that is off, idle or busy. It learns them, how many they
  are, and a baseline if that wanders.
parameters: {count: auto}
drift: auto
states:
  - {name: level, levels: $count}
edges:
  - {from: level, to: level}
