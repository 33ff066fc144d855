# Turn a self-propelled, aligned flock from east to north.
crowd:
  size: 200
  region: [[-15, 15], [-15, 15]]
  velocities: [[0.5, 1.5], [-0.5, 0.5]]
  noise: 0.1
  alignment: {strength: 1}
  propulsion: {drive: 0.75, drag: 0.5}
dogs:
  positions: [[-40, -30], [-40, 30]]
  potential: {attraction: 0, repulsion: 8, repulsion_range: 15}
cost: {variance_weight: 0.05, destination: [20, 80]}
time: {horizon: 100, step: 0.2}
