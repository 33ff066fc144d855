# `explanation`: Table 1 over many seeds, with random and with Sobol sheep.
explanation:
  seeds: 40
  most_sheep: 80000  # of one size, over all its seeds
  sobol_seeds: 5
