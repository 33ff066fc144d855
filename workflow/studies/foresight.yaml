# `foresight`: from the instantaneous control to the optimal one.
foresight:
  level: N256
  lookaheads: [5, 25, 125, 250]  # besides 1 and the whole horizon
  levels: [M25, M50, N64, N128, N256, N512, N1024]  # of the optimal control alone
  reference: N2048
  settings:  # each system gets its better start
    crowd: {sampling: sobol}
    solver: {start: matched}
    controller: {max_iterations: 40}
    output: {frames: 2}
