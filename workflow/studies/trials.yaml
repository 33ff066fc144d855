# `trials`: controllers against each other. docs/trials.md explains it.
trials:
  tasks:
    # The planner was developed on these six, with seeds below 100,
    - pen
    - gate
    - gate_10000
    - robots
    - scattered
    - S1
    # and at first not on these.
    - flock
    - mill
    - clusters
    - corners
    - pen_misjudged
    - gate_misjudged
  controllers: [still, collect_and_drive, furthest, instantaneous, lookahead, planner]
  first_seed: 100
  seeds: 16

  herders:
    task: scattered
    controllers: [furthest, planner]
    sizes: [25, 50, 100]
    horizon: 500
    seeds: 5
  budgets:
    task: gate
    steps: [250, 1000, 2000, 4000, 8000, 16000, 32000]

  controller_settings:
    still: {rule: still}
    collect_and_drive: {rule: collect_and_drive}
    furthest: {rule: furthest}
    instantaneous: {}
    lookahead: {model: N64, lookahead: 60, max_iterations: 3}  # unless a task is tuned
    planner: {planner: true}
    optimal: {lookahead: 500, max_iterations: 40}

  # Under `tuned` stand the winners of `make tuning`.
  task_settings:
    pen:
      example: pen
      at_least: {penned_share: 0.95}
      tuned: &pen
        collect_and_drive: {collect_and_drive: {radius: 1.75, standoff: 0.5, arc: 120}}
        furthest: {furthest: {standoff: 15, gain: 0.5}}
        instantaneous: {initial_step: auto, warm_start: 0.1}
        lookahead: {model: N64, lookahead: 120}
    gate:
      example: gate
      at_least: {penned_share: 0.95}
      tuned: &gate
        collect_and_drive: {collect_and_drive: {radius: 1.75, standoff: 0.5, arc: 240}}
        furthest: {furthest: {standoff: 25, gain: 5}}
        instantaneous: {initial_step: auto, warm_start: 0.9}
        lookahead: {model: N64, lookahead: 60}
    gate_10000:
      example: gate
      settings: {crowd: {size: 10000}, solver: {tolerance: 1.0e-3}}
      at_least: {penned_share: 0.95}
      seeds: 8
      tuned: *gate
    robots:
      example: robots
      at_least: {penned_share: 0.95}
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 1.75, standoff: 0.5, arc: 240}}
        furthest: {furthest: {standoff: 4, gain: 0.5}}
        instantaneous: {initial_step: auto, warm_start: 0.1}
        lookahead: {model: N64, lookahead: 120}
    scattered:
      example: scattered
      at_least: {penned_share: 1}
      lasting: {at_least: {penned_share: 0.8}}  # the noise always has a few targets out
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 1.25, standoff: 0.75, arc: 120}}
        furthest: {furthest: {standoff: 1.25, gain: 20}}
        instantaneous: {initial_step: auto, warm_start: 0.9}
        lookahead: {model: N64, lookahead: 30}
    S1:
      settings: {crowd: {size: 256}, cost: {variance_weight: 9.0e-2, destination_weight: 1.0e-3}}
      at_least: {variance_ratio: 0.88}
      at_most: {variance_ratio: 0.92}
      seeds: 8
      also: [optimal]
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 1.25, standoff: 0.75, arc: 120}}
        furthest: {furthest: {standoff: 25, gain: 0.5}}
        instantaneous: {initial_step: auto, warm_start: 0.1}
        lookahead: {model: N32, lookahead: 120}
    flock:
      example: flock
      at_most: {distance: 15}  # half the width that the flock starts with
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 2.5, standoff: 0.3, arc: 120}}
        furthest: {furthest: {standoff: 4, gain: 5}}
        instantaneous: {initial_step: 1.0e+8, warm_start: 0.1}
        lookahead: {model: N64, lookahead: 120}
    mill:
      example: mill
      at_least: {order: 0.9, time: 80}  # when its cost sets in
      at_most: {vx: 0}
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 1.25, standoff: 0.5, arc: 120}}
        furthest: {furthest: {standoff: 4, gain: 0.5}}
        instantaneous: {initial_step: auto, warm_start: 0.1}
        lookahead: {model: N64, lookahead: 120}
    clusters:
      example: pen
      settings:
        crowd:
          size: 120
          region:
            - {centre: [40, -40], radius: 8}
            - {centre: [40, 40], radius: 8}
            - {centre: [-40, 40], radius: 8}
        terrain: {fences: []}
      at_least: {penned_share: 0.95}
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 1.25, standoff: 0.5, arc: 120}}
        furthest: {furthest: {standoff: 15, gain: 5}}
        instantaneous: {initial_step: auto, warm_start: 0.9}
        lookahead: {model: N64, lookahead: 120}
    corners:
      example: gate
      settings:
        terrain:
          fences:
            - [[-100, -10], [75, -10], [75, 80], [-100, 80], [-100, -10]]
            - [[5, -10], [5, 45]]
            - [[-45, 80], [-45, 25]]
        cost: {pen: {region: [[-100, 35], [-55, 35], [-55, 80], [-100, 80]]}}
        time: {horizon: 320}
      at_least: {penned_share: 0.95}
      tuned:
        collect_and_drive: {collect_and_drive: {radius: 1.75, standoff: 0.75, arc: 240}}
        furthest: {furthest: {standoff: 15, gain: 5}}
        instantaneous: {initial_step: auto, warm_start: 0.9}
        lookahead: {model: N64, lookahead: 120}
    pen_misjudged:
      example: pen
      settings:
        controller:
          assumes:  # each 20 % off, and each so that the flock seems easier to herd than it is
            crowd:
              friction: 0.8
              potential: {attraction: 6, repulsion: 16, attraction_range: 80, repulsion_range: 1.6}
            dogs:
              potential: {repulsion: 240, repulsion_range: 48}
      at_least: {penned_share: 0.95}
      tuned: *pen
    gate_misjudged:
      example: gate
      settings:
        controller:
          assumes:
            crowd:
              friction: 0.8
              potential: {attraction: 72, repulsion: 40, attraction_range: 80, repulsion_range: 1.6}
            dogs:
              potential: {repulsion: 180, repulsion_range: 36}
      at_least: {penned_share: 0.95}
      tuned: *gate
