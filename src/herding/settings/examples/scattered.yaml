# Lama and di Bernardo's task: gather targets that feel a herder only nearby.
crowd:
  size: 25
  dynamics: first_order
  region: {centre: [0, 0], radius: 22.5, inner_radius: 6}
  noise: 1.41421356
  potential: {attraction: 0, repulsion: 0}
dogs:
  positions: [[14, 0], [4, 13], [-11, 8], [-11, -8], [4, -13]]
  max_speed: 8
  forces: summed
  potential:
    formula: "repulsion / 2 * max(0, repulsion_range - r)^2"
    repulsion: 3
    repulsion_range: 2.5
terrain:
  fences: [[[-25, -25], [25, -25], [25, 25], [-25, 25], [-25, -25]]]
  fence_range: 0.5
  fence_speed: 5
cost:
  variance_weight: 0
  destination_weight: 0
  pen: {region: {centre: [0, 0], radius: 5}, share: 1}
time: {horizon: 120, step: 0.05}
controller: {rule: furthest}
output: {names: {sheep: targets, dogs: herders}}
