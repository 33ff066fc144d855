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
  velocities: [[-0.0627, 2.15], [-0.648, 0.871]]
  friction: 0.1757  # 0.122 to 0.252
  potential:
    attraction: 9.2089  # 4.47 to 19; cannot be told apart from crowd.potential.attraction_range
    repulsion: 3.3552  # 1.45 to 7.75; cannot be told apart from crowd.potential.attraction_range, crowd.potential.repulsion_range
    attraction_range: 7.1347  # 1.24 to 41.1; cannot be told apart from crowd.potential.attraction, crowd.potential.repulsion
    repulsion_range: 0.81047  # 0.395 to 1.66; cannot be told apart from crowd.potential.repulsion
  noise: 0.94979  # 0.847 to 1.05
  alignment:
    strength: 7.5153  # 5.56 to 10.2
    range: 0.92708  # 0.679 to 1.27
  propulsion:
    drag: 0.00026298  # cannot be told
dogs:
  positions: [[20.207, 13.596]]
  max_speed: 4.01
  potential:
    attraction: 0.064058  # cannot be told
    repulsion: 2.3551  # 1.21 to 4.45
    attraction_range: 14.761  # cannot be told
    repulsion_range: 2.3434  # 1.66 to 3.31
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
  velocity_limit: 10.7
controller:
  rule: collect_and_drive
