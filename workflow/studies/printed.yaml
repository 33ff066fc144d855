# `printed`: the paper's study again, by its own method.
printed:
  most_sheep: 2000  # 4000 would take the study past 45 minutes on two cores

# `departures`: that method on cheap levels, with one thing changed at a time.
departures:
  names: every
  levels: [M25, M35, N125, N500]
  reference: M50
  long_run: N250  # the crowd would leave a grid as coarse as M25
