# Break up a mill.
crowd:
  size: 150
  region: [[-15, 15], [-15, 15]]
  friction: 0
  propulsion: {drive: 1, drag: 0.25}
  potential: {attraction: 50, attraction_range: 30, repulsion: 50, repulsion_range: 3}
dogs:
  positions: [[60, -20], [70, 0], [60, 20]]
  potential: {attraction: 0, repulsion: 100, repulsion_range: 10}
cost:
  variance_weight: 0
  destination: [-100, 0]
time: {horizon: 100, step: 0.2}
