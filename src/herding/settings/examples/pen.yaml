# Gather a scattered, noisy flock into a pen in the corner of its field.
crowd:
  size: 200
  region: [[-20, 50], [-20, 50]]
  friction: 1
  noise: 0.5
  potential: {attraction: 5, repulsion: 20}
dogs:
  positions: [[90, 0], [0, 90], [-90, 0], [0, -90]]
  potential: {attraction: 0, repulsion: 200, repulsion_range: 40}
terrain:
  fences: [[[-60, -60], [60, -60], [60, 60], [-60, 60], [-60, -60]]]
  fence_range: 4
  fence_speed: 8
cost:
  variance_weight: 0
  destination_weight: 0
  pen: {region: [[-60, -60], [-20, -60], [-20, -20], [-60, -20]]}
time: {horizon: 300, step: 0.25}
