# The paper's study. docs/settings.md explains every key.

scenarios: [S1, S2, S3]
levels: [M25, M50, M100, N1000, N2000, N4000, N8000]  # M: cells per axis; N: sheep
reference: M100  # errors are measured against this level

# What all runs share. "ours" marks a value that the paper does not give.
experiment:
  crowd:
    seed: 0  # ours
    region: [[-10, 55], [-20, 55]]
    velocities: [[-1, 1], [-1, 1]]  # ours
    friction: 0.25  # ours
    potential: {attraction: 20, repulsion: 50, attraction_range: 100, repulsion_range: 2}
  dogs:
    positions: [[-35, -5], [5, -45], [80, -5], [0, 80]]  # ours
    max_speed: 5  # ours
    potential: {attraction: 5, repulsion: 100, attraction_range: 1000, repulsion_range: 50}
  cost:
    destination: [-20, -20]
    variance_ratio: 0.9
    control_weight: 1.0e-10  # printed as 1e-7, with which the dogs stand still
  time: {horizon: 10, step: 0.02}
  solver:
    domain: [[-100, 100], [-100, 100]]
    velocity_limit: 5
    summation: direct  # every pair of sheep, as in the paper
  controller:
    initial_step: auto  # printed as 1e3, with which the dogs stand still
    sufficient_decrease: 1.0e-4  # ours
    warm_start: 0.1

# How each scenario departs from `experiment`.
scenario_settings:
  S1: {cost: {variance_weight: 9.0e-2, destination_weight: 1.0e-3}}
  S2: {cost: {variance_weight: 1.0e-4, destination_weight: 9.0e-1}}
  S3: {cost: {variance_weight: 5.0e-3, destination_weight: 5.0e-1}}

# Figures 1 to 4.
figures:
  compared: [S1, S2]  # side by side in Figure 2
  detailed: S3  # in Figures 1, 3 and 4

# Figure 5.
long_run:
  level: M50
  snapshots: [3, 9, 12, 20, 40, 55]
  settings:  # how it departs from `experiment`
    cost:
      variance_ratio: 0.1
      variance_weight: 5.0e-3  # ours, as in S3
      destination_weight: 5.0e-1  # ours, as in S3
    time: {horizon: 55}
    output: {frames: 111}
    dogs:
      positions:  # ours: evenly on the circle of radius 60 about the crowd's centre
        - [82.5, 17.5]
        - [68.462667, 56.067257]
        - [32.918891, 76.588465]
        - [-7.5, 69.461524]
        - [-33.881557, 38.021209]
        - [-33.881557, -3.021209]
        - [-7.5, -34.461524]
        - [32.918891, -41.588465]
        - [68.462667, -21.067257]

# Table 2.
timing:
  scenario: S3
  reference: M50
  steps: 10
  repeats: 5

# The table of claims.
claims:
  gradient_steps: 5  # set against one, at the coarsest grid and the smallest crowd

# The rest is for targets outside the default one.

# `literal`: the parameters as printed, and the way from there to ours.
literal:
  printed: {control_weight: 1.0e-7, initial_step: 1.0e+3}
  control_weights: [1.0e-8, 1.0e-9, 1.0e-10, 1.0e-11, 1.0e-12]
  levels: [M25, N250]

# `refinement`: the grids' order, and how far each is from the limit. Each is twice the last.
refinement:
  levels: [M25, M50, M100, M200]

# `convergence`: errors over many seeds, their rates, and the mean field's control on finite crowds.
convergence:
  scenarios: [S1, S3]  # S2 is much like S3: in both the dogs run at full speed
  reference: N65536  # a Sobol crowd, which is nearer the limit than M200
  random: [N250, N1000, N2000, N8000, N32000, N128000]
  sobol: [N256, N1024, N8192, N32768]
  grids: [M25, M50, M100]
  replayed: [N250, N1000, N8000]  # under the finest grid's control
  seeds: 16
  most_sheep: 64000  # of one size, over all its seeds
  settings: {solver: {summation: auto}, output: {frames: 6}}

# `foresight`: from the instantaneous control to the optimal one.
foresight:
  level: N256
  lookaheads: [5, 25, 125, 250]  # besides 1 and the whole horizon
  levels: [M25, M50, N64, N128, N256, N512, N1024]  # of the optimal control alone
  reference: N2048
  settings: {crowd: {sampling: sobol}, controller: {max_iterations: 40}, output: {frames: 2}}

# `sensitivity`: the claims again, with one of our choices changed at a time.
sensitivity:
  levels: [M25, M35, N250, N1000]
  reference: M50
  variations:
    - half_friction
    - double_friction
    - half_speed
    - double_speed
    - two_dogs
    - eight_dogs
    - mid_sides
    - farther
    - at_rest
    - restless
    - among_sheep
    - softened
    - printed
  cusp:  # a closer look at these, in the scenario figures.detailed
    variations: [among_sheep, softened]
    levels: [N1000, N4000]

# How each variation departs from every scenario, and from the long run.
variation_settings:
  half_friction: {crowd: {friction: 0.125}}
  double_friction: {crowd: {friction: 0.5}}
  half_speed: {dogs: {max_speed: 2.5}}
  double_speed: {dogs: {max_speed: 10}}
  two_dogs: {dogs: {positions: [[-35, -5], [80, -5]]}}
  eight_dogs:  # the four, and their images through the crowd's centre
    dogs:
      positions: [[-35, -5], [5, -45], [80, -5], [0, 80], [80, 40], [40, 80], [-35, 40], [45, -45]]
  mid_sides: {dogs: {positions: [[-35, 17.5], [22.5, -45], [80, 17.5], [22.5, 80]]}}
  farther: {dogs: {positions: [[-60, -5], [5, -70], [105, -5], [0, 105]]}}  # 50 from each side
  at_rest: {crowd: {velocities: [[0, 0], [0, 0]]}}
  restless: {crowd: {velocities: [[-2, 2], [-2, 2]]}}
  among_sheep:  # twice as fast and 5 nearer, so that they get into the crowd
    dogs: {max_speed: 10, positions: [[-30, -5], [5, -40], [75, -5], [0, 75]]}
  softened:  # the same, with the cusp rounded off over a little more than a cell of M50
    dogs: {max_speed: 10, positions: [[-30, -5], [5, -40], [75, -5], [0, 75]], softening: 5}
  printed: {cost: {control_weight: 1.0e-7}, controller: {initial_step: 1.0e+3}}
