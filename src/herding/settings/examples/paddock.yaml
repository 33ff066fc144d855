# In metres and seconds: two dogs bring sixty ewes past a pond and into a yard.
crowd:
  size: 60
  region: {centre: [112, 35], radius: 18}
  velocities: [[0, 0], [0, 0]]
  forces: summed
  friction: 1
  noise: 0.2
  potential:
    formula: "repulsion * max(0, repulsion_range - r)^2 - attraction * exp(-r / attraction_range)"
    repulsion: 0.5
    repulsion_range: 2
    attraction: 0.3
    attraction_range: 20
dogs:
  positions: [[132, 12], [134, 52]]
  max_speed: 6
  max_acceleration: 4
  fenced: true
  clearance: 2
  forces: summed
  potential:
    formula: "repulsion / 2 * max(0, repulsion_range - r)^2"
    repulsion: 0.06
    repulsion_range: 24
terrain:
  file: example:paddock.geojson
  origin: [-3.4, 54.55]
  fence_range: 2
  fence_speed: 5
cost:
  variance_weight: 0
  destination_weight: 0
  pen: {region: [[0, 0], [24, -1], [24, 24], [-1, 24]]}
time: {horizon: 180, step: 0.2}
controller: {rule: furthest}
output: {names: {sheep: ewes}}
