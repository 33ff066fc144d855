# Fourteen sheep and a border collie, in metres and seconds.
# Fitted by `make real-sheep` to the tracks of Jadhav et al. (2024),
# doi:10.1038/s42003-024-07245-8.
# Fitted 14 sheep with inertia and 1 dog to 29 drives, by 502 forecasts over a time of 3. The
# intervals come from resampling 29 blocks. A fix jitters by about 0.0091.
# The model does not clearly beat the baselines on held-out tracks. That it errs less than “a
# linear regression” may be chance. Give more tracks.
# The forecasts are nearly as good without the dog, so these tracks say little about how it moves
# the sheep. A plan on this model may fail. Record a dog that varies its distance and side.
# In a free run, the flock's speed would be unlike the real one's.
# Two sheep were never seen under 0.003 or over 19 apart. There their force is only the formula's
# guess.
# A dog and a sheep were never seen under 0.098 or over 25 apart. There their force is only the
# formula's guess.
# No tracks can tell crowd.friction and crowd.propulsion.drive apart, since only their difference
# acts. So the smaller is held at 0.
# Beside each fitted value is its 95 % interval.
crowd:
  size: 14
  seed: 1
  region: [[26.547, 44.733], [11.099, 17.492]]
  velocities: [[-0.403, 2.2], [-0.597, 0.839]]
  friction: 0.16978  # 0.111 to 0.252
  potential:
    attraction: 7.6645  # 3.94 to 14.9
    repulsion: 2.9171  # 1.03 to 8.22; cannot be told apart from crowd.potential.attraction_range, crowd.potential.repulsion_range
    attraction_range: 7.3391  # any; cannot be told apart from crowd.potential.repulsion, crowd.potential.repulsion_range
    repulsion_range: 0.62362  # 0.28 to 1.39; cannot be told apart from crowd.potential.repulsion, crowd.potential.attraction_range
  noise: 0.82633  # 0.633 to 1.02
  alignment:
    strength: 4.3911  # 3.22 to 5.98
    range: 1.1643  # 0.859 to 1.58
  propulsion:
    drag: 0  # 0 to 0.398; cannot be told from 0
dogs:
  positions: [[20.207, 13.596]]
  max_speed: 4.01
  potential:
    attraction: 0.055015  # any; cannot be told
    repulsion: 2.3654  # 1.15 to 4.36
    attraction_range: 12.851  # any; cannot be told
    repulsion_range: 2.2019  # 1.48 to 3.28
cost:
  destination: [59.634, 5.654]
  variance_weight: 0
  destination_weight: 237
  control_weight: 9.49e-8
time:
  horizon: 90
  step: 0.1
solver:
  domain: [[20.102, 68.91], [-1.687, 24.026]]
  velocity_limit: 12
controller:
  rule: collect_and_drive
