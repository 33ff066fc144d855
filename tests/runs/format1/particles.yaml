crowd: {size: 3}
time: {horizon: 0.04}
solver: {kind: particles, points: 12}
