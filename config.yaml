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
    substeps: 1
    start: plain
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
  chance: {level: N250, seeds: 32}  # the random crowds behind their bands
  width: 7  # inches, of Figure 5 too
  style: []  # Matplotlib's, like {font.family: serif}, or a file mine.mplstyle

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
