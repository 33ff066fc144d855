# Laid over config.yaml and workflow/studies/ by `make smoke`: every rule, at sizes that take seconds.
levels: [M16, M24, M40, N100, N400]
reference: M40
experiment:
  time: {horizon: 1}
  solver: {resolution: ignore}
  output: {frames: 11}
figures:
  chance: {level: N32, seeds: 3}
long_run:
  level: M24
  snapshots: [0.5, 1, 1.5, 2, 2.5, 3]
  settings:
    time: {horizon: 3}
    output: {frames: 7}
timing:
  reference: M24
  repeats: 2
literal:
  scenarios: [S1]
  control_weights: [1e-10]
  levels: [N100]
sensitivity:
  scenarios: [S3]
  levels: [N100]
  reference: M16
  variations: [softened]
  cusp:
    variations: [softened]
    levels: [N100]
printed:
  scenarios: [S2]
  most_sheep: 100
departures:
  scenarios: [S1]
  names: [start, engine]
  levels: [M16, N100]
  reference: M24
  long_run: M24
explanation:
  scenarios: [S1]
  levels: [N100]
  seeds: 3
  sobol_seeds: 2
refinement:
  scenarios: [S1]
  levels: [M12, M24, M48]
convergence:
  scenarios: [S1]
  reference: N512
  random: [N10, N20]
  sobol: [N64]
  grids: [M16]
  replayed: [N10]
  seeds: 2
  most_sheep: 30
foresight:
  scenarios: [S1]
  level: N32
  lookaheads: [20]
  levels: [N32]
  reference: M16
  settings: {controller: {max_iterations: 3}}
trials:
  tasks: [flock]
  seeds: 2
  task_settings:
    flock:
      settings: {crowd: {size: 80}, time: {horizon: 4}}
      at_most: {distance: 81}
  herders: {task: flock, sizes: [4], horizon: 2, seeds: 2}
  budgets: {task: flock, steps: [20, 200]}
robustness:
  level: N32
  samples: 8
  checked: 1
  rounds: 1
  per_round: 4
  ranges: {sheep_speed: 0..1}
