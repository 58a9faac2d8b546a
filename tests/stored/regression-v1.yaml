format: gfpop-penalty
version: 1
model: peak
loss: poisson
tracks: 3
labels: 6
regression:
  features: [q1, median, q3, max, mean, sd, bases, rows]
  centre: [1.460676, 1.99632, 2.595102, 3.768552, 2.165748, 2.054699, 5.703782, 5.703782]
  scale: [0.759152, 0.854398, 0.917379, 0.947601, 0.975106, 0.992558, 0.1, 0.1]
  intercept: 4.312971
  slopes: [0.041027, 0.041808, 0.042221, 0.042307, 0.042541, 0.042627, 0.0, 0.0]
  sharpness: 0.1
  bumps_at:
  - [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
  bump_heights: [0.5]
