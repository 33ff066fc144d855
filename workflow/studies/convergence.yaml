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
  # The grids compete with the sheep here, so they get their better start.
  settings: {solver: {start: matched}, output: {frames: 6}}
