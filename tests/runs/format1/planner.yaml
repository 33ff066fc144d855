crowd:
  size: 6
  region: [{centre: [0, 0], radius: 5}, {centre: [30, 10], radius: 8}]
time: {horizon: 0.1}
controller: {planner: true, budget: 200, planning: {guesses: [last_plan, furthest], commit: 2}}
output: {frames: 2}
