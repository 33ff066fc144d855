crowd:
  size: 3
  region: [[0, 16], [-8, 8]]
  noise: 0.3
  alignment: {strength: 0.5, range: 6, decay: 2}
  propulsion: {drive: 0.45, drag: 0.12}
dogs: {positions: [[25, 10], [10, -20]]}
terrain:
  formula: "sin(y / 9)"
  fences: [[[-11, -30], [-11, 5]]]
  file: all_terms.wkt
  fence_range: 4
  fence_speed: 3
cost:
  pen: {region: [[-40, -10], [-25, -10], [-25, 10], [-40, 10]], weight: 2}
  formula: "(y - t)^2"
  final_weight: 2
time: {horizon: 0.2, step: 0.1}
solver: {points: 12, domain: [[-46, 36], [-35, 35]]}
