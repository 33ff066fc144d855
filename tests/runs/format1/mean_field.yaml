crowd: {size: 3}
time: {horizon: 0.04}
solver: {kind: mean_field, points: 12}
