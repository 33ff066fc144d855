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
