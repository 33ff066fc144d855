# Drive a flock through a gap in a fence, to a pen behind it.
crowd:
  size: 100
  region: [[20, 50], [10, 40]]
  friction: 1
  noise: 0.3
  potential: {attraction: 60}
dogs:
  positions: [[65, 0], [70, 30], [50, 60]]
  max_speed: 8
  potential: {attraction: 0, repulsion: 150, repulsion_range: 30}
terrain:
  fences: [[[0, -100], [0, -6]], [[0, 6], [0, 100]]]
  fence_range: 4
  fence_speed: 6
cost:
  variance_weight: 0
  destination_weight: 0
  pen: {region: [[-20, 5], [-60, 5], [-60, 45], [-20, 45]]}
time: {horizon: 160, step: 0.32}
controller: {lookahead: 120, max_iterations: 5}
