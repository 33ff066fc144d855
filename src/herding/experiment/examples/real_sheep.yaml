# Fourteen sheep and a border collie, in metres and seconds.
# Fitted by `make real-sheep` to the tracks of Jadhav et al. (2024),
# doi:10.1038/s42003-024-07245-8.
# Fitted 14 sheep with inertia and 1 dog to 29 drives, by 502 forecasts over a time of 3. The
# intervals come from resampling 29 blocks. A fix jitters by about 0.0057.
# The model does not clearly beat the baselines on held-out tracks. It errs 3 % less than the best
# baseline, “a linear regression”, but that may be chance. Give more tracks.
# The forecasts are nearly as good without the dog, so these tracks say little about how it moves
# the sheep. A plan on this model may fail. Record a dog that varies its distance and side, or try
# crowd.dynamics=first_order.
# Two sheep were never seen under 0.003 or over 19 apart. There their force is only the formula's
# guess.
# A dog and a sheep were never seen under 0.098 or over 25 apart. There their force is only the
# formula's guess.
# No tracks can tell crowd.friction and crowd.propulsion.drive apart, since only their difference
# acts. So the smaller is held at 0.
# The flock as a whole strays 1.9 times as far from its forecasts as the noise explains. Something
# that the model lacks moves them all.
# Beside each fitted value is its 95 % interval.
crowd:
  size: 14
  region: [[26.547, 44.733], [11.099, 17.492]]
  velocities: [[-0.456, 2.21], [-0.558, 0.852]]
  friction: 0.17562  # 0.122 to 0.252
  potential:
    attraction: 9.6509  # 4.69 to 19.9; cannot be told apart from crowd.potential.attraction_range
    repulsion: 3.1936  # 1.38 to 7.37; cannot be told apart from crowd.potential.attraction_range, crowd.potential.repulsion_range
    attraction_range: 7.8795  # 1.37 to 45.4; cannot be told apart from crowd.potential.attraction, crowd.potential.repulsion
    repulsion_range: 0.82312  # 0.401 to 1.69; cannot be told apart from crowd.potential.repulsion
  noise: 0.95542  # 0.851 to 1.06
  alignment:
    strength: 7.5911  # 5.61 to 10.3
    range: 0.91736  # 0.672 to 1.25
  propulsion:
    drag: 0.00021531  # cannot be told
dogs:
  positions: [[20.207, 13.596]]
  max_speed: 4.01
  potential:
    attraction: 0.063543  # cannot be told
    repulsion: 2.361  # 1.21 to 4.46
    attraction_range: 14.769  # cannot be told
    repulsion_range: 2.3325  # 1.65 to 3.29
cost:
  destination: [59.634, 5.654]
  variance_weight: 0
  destination_weight: 237
  control_weight: 9.49e-8
time:
  horizon: 90
  step: 0.05
solver:
  domain: [[20.102, 68.91], [-1.687, 24.026]]
  velocity_limit: 12.1
controller:
  rule: collect_and_drive
