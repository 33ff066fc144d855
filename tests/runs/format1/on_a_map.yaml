crowd: {file: on_a_map.csv, at_fences: drop}
terrain: {file: on_a_map.geojson, origin: [9.41, 47.22]}
time: {horizon: 0.1}
output: {frames: 2}
