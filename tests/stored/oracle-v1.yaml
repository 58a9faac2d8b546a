format: gfpop-penalty
version: 1
model: peak
loss: poisson
tracks: 3
labels: 6
oracle: {constant: 0.43440244162254465, max_segments: 19}
