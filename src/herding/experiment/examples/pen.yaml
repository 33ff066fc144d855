# Gather a scattered, noisy flock into a pen.
crowd:
  size: 200
  region: [[-30, 50], [-40, 40]]
  friction: 1
  noise: 0.5
  potential: {attraction: 0, repulsion: 20}
dogs:
  positions: [[70, -50], [80, 0], [70, 50], [0, 60], [0, -60]]
  potential: {attraction: 0, repulsion: 200, repulsion_range: 15}
terrain:
  fences: [[[-45, 20], [-80, 20], [-80, -20], [-45, -20]]]
  fence_range: 4
  fence_speed: 6
cost:
  variance_weight: 0
  destination_weight: 0
  pen: {region: [[-45, 20], [-80, 20], [-80, -20], [-45, -20]]}
time: {horizon: 120, step: 0.2}
