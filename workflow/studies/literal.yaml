# `literal`: the parameters as printed, and the way from there to ours.
literal:
  printed: {control_weight: 1.0e-7, initial_step: 1.0e+3}
  control_weights: [1.0e-8, 1.0e-9, 1.0e-10, 1.0e-11, 1.0e-12]
  levels: [M25, N250]
