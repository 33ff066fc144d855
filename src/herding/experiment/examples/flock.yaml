# Turn a self-propelled, aligned flock.
crowd:
  size: 200
  region: [[-15, 15], [-15, 15]]
  velocities: [[0.5, 1.5], [-0.5, 0.5]]
  noise: 0.1
  alignment: {strength: 1}
  propulsion: {drive: 0.75, drag: 0.5}
dogs:
  positions: [[0, -40], [40, -20]]
  potential: {attraction: 0, repulsion: 10, repulsion_range: 10}
cost:
  variance_weight: 0
  destination: [0, 80]
time: {horizon: 100, step: 0.2}
