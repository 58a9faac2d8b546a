name: ecg
description: >-
  The waves of each heartbeat in an electrocardiogram. The penalty is per beat. Set the least
  swings of the QRS complex in your signal's unit: the defaults suit an R wave of about 8000.
parameters: {q_to_r: 2000, r_to_s: 5000, s_recovery: 2000, st_rise: 1000}
states: [PR, Q, R, S, J, ST, T, TP, rest]
edges:
  - {from: PR, to: Q, constraint: down}
  - {from: Q, to: R, constraint: up, gap: $q_to_r, penalty: 0}
  - {from: R, to: S, constraint: down, gap: $r_to_s, penalty: 0}
  - {from: S, to: J, constraint: up, gap: $s_recovery, penalty: 0}
  - {from: J, to: ST, constraint: up, gap: $st_rise, penalty: 0}
  - {from: ST, to: T, constraint: up, penalty: 0}
  - {from: T, to: TP, constraint: down, penalty: 0}
  - {from: TP, to: rest, constraint: down, penalty: 0}
  - {from: rest, to: PR, constraint: up, penalty: 0}
