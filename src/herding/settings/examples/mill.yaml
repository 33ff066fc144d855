# Break up a mill, in which the sheep circle for ever, and send them west as one flock.
crowd:
  size: 200
  region: [[-15, 15], [-15, 15]]
  friction: 0
  noise: 0.05
  propulsion: {drive: 1, drag: 0.25}
  potential: {attraction: 100, attraction_range: 60, repulsion: 100, repulsion_range: 3}
dogs:
  positions: [[80, -50], [95, 0], [80, 50]]
  max_speed: 3.5
  potential: {attraction: 0, repulsion: 60, repulsion_range: 20}
cost:
  variance_weight: 0
  destination_weight: 0
  formula: "(1 + tanh(t - 80)) * (x + y^2 / 10)"
time: {horizon: 130, step: 0.2}
