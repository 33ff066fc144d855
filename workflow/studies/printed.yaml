# `printed`: the paper's study again, by its own method.
printed:
  most_sheep: 4000

# `departures`: that method on cheap levels, with one thing changed at a time.
departures:
  names: every
  levels: [M25, M35, N125, N500]
  reference: M50
  long_run: N250  # the crowd would leave a grid as coarse as M25
