# `robustness`: the claims on behaviour, over the values that the paper leaves out.
robustness:
  level: N256  # evenly spread sheep
  samples: 512
  checked: 16  # by `robustness_check`
  rounds: 6  # of the search in `favourable`
  per_round: 64

  # Each range has its reason in the paper.
  ranges:
    # Its captions name dogs on the left, at the bottom, and several others. Figure 5 has nine.
    dogs: 4..9
    # They start outside the crowd, which some enter later, and within the domain that Figure 1
    # shows, which ends 45 from the crowd.
    gap: 5..45
    # It calls their places arbitrary. So they are turned by any share of their spacing, and each is
    # moved by up to half that spacing to either side.
    turn: 0..1
    unevenness: 0..1
    # By T = 10 some dogs run round or into the crowd, which takes 20 at the least. At the upper end
    # they would cross the whole domain, which is 200 wide.
    max_speed: log:2..20
    # Under 1/T the friction would hardly act within a run. Over 1, a dog's push of about 1 could
    # not move the crowd by 57 within the 55 of Figure 5.
    friction: log:0.1..1
    # The first velocities are uniform, on a grid that ends at 5 and must leave room to speed up.
    sheep_speed: 0..4
    # Figure 5 gives no weights. These are sigma 1 / sigma 2 of S2 and of S1, the two extremes.
    long_run_weights: log:1.1e-4..90
