crowd:
  size: 4
  dynamics: first_order
  forces: summed
  region: {centre: [1, 0], radius: 8, inner_radius: 6}
  noise: 0.5
  potential: {formula: "max(0, 1 - r)^2"}
dogs:
  positions: [[1, 0], [-11, 0]]
  max_acceleration: 20
  fenced: true
  clearance: 0.5
  forces: summed
  potential: {formula: "1.5 * min(0, r - 2.5)^2"}
terrain:
  formula: "abs(x - t) / 10"
  fences: [[[-12, -5], [-12, 5]]]
cost:
  pen: {region: {centre: [0, 0], radius: 2}, share: 1}
time: {horizon: 0.1}
controller: {rule: furthest, furthest: {standoff: 1, gain: 4}}
output: {frames: 2, names: {sheep: targets, dogs: herders}}
