# `refinement`: the grids' order, and how far each is from the limit. Each is twice the last.
refinement:
  levels: [M25, M50, M100, M200]
