# Laid over workflow/studies/trials.yaml by `make tuning`: candidates for each controller, on other
# seeds. A task takes the one with the most successes, and of those the soonest, or else the cheapest.
trials:
  tasks: [pen, gate, robots, scattered, S1, flock, mill, clusters, corners]
  first_seed: 0
  seeds: 8
  whole_runs: false
  task_settings: {S1: {also: []}}
  controllers:
    - collect_and_drive-1
    - collect_and_drive-2
    - collect_and_drive-3
    - collect_and_drive-4
    - collect_and_drive-5
    - collect_and_drive-6
    - collect_and_drive-7
    - collect_and_drive-8
    - collect_and_drive-9
    - collect_and_drive-10
    - collect_and_drive-11
    - collect_and_drive-12
    - collect_and_drive-13
    - collect_and_drive-14
    - collect_and_drive-15
    - collect_and_drive-16
    - collect_and_drive-17
    - collect_and_drive-18
    - furthest-1
    - furthest-2
    - furthest-3
    - furthest-4
    - furthest-5
    - furthest-6
    - furthest-7
    - furthest-8
    - furthest-9
    - furthest-10
    - furthest-11
    - furthest-12
    - instantaneous-1
    - instantaneous-2
    - instantaneous-3
    - instantaneous-4
    - instantaneous-5
    - instantaneous-6
    - instantaneous-7
    - instantaneous-8
    - lookahead-1
    - lookahead-2
    - lookahead-3
    - lookahead-4
  controller_settings:
    collect_and_drive-1: {rule: collect_and_drive, collect_and_drive: {radius: 1.25, standoff: 0.3, arc: 120}}
    collect_and_drive-2: {rule: collect_and_drive, collect_and_drive: {radius: 1.25, standoff: 0.3, arc: 240}}
    collect_and_drive-3: {rule: collect_and_drive, collect_and_drive: {radius: 1.25, standoff: 0.5, arc: 120}}
    collect_and_drive-4: {rule: collect_and_drive, collect_and_drive: {radius: 1.25, standoff: 0.5, arc: 240}}
    collect_and_drive-5: {rule: collect_and_drive, collect_and_drive: {radius: 1.25, standoff: 0.75, arc: 120}}
    collect_and_drive-6: {rule: collect_and_drive, collect_and_drive: {radius: 1.25, standoff: 0.75, arc: 240}}
    collect_and_drive-7: {rule: collect_and_drive, collect_and_drive: {radius: 1.75, standoff: 0.3, arc: 120}}
    collect_and_drive-8: {rule: collect_and_drive, collect_and_drive: {radius: 1.75, standoff: 0.3, arc: 240}}
    collect_and_drive-9: {rule: collect_and_drive, collect_and_drive: {radius: 1.75, standoff: 0.5, arc: 120}}
    collect_and_drive-10: {rule: collect_and_drive, collect_and_drive: {radius: 1.75, standoff: 0.5, arc: 240}}
    collect_and_drive-11: {rule: collect_and_drive, collect_and_drive: {radius: 1.75, standoff: 0.75, arc: 120}}
    collect_and_drive-12: {rule: collect_and_drive, collect_and_drive: {radius: 1.75, standoff: 0.75, arc: 240}}
    collect_and_drive-13: {rule: collect_and_drive, collect_and_drive: {radius: 2.5, standoff: 0.3, arc: 120}}
    collect_and_drive-14: {rule: collect_and_drive, collect_and_drive: {radius: 2.5, standoff: 0.3, arc: 240}}
    collect_and_drive-15: {rule: collect_and_drive, collect_and_drive: {radius: 2.5, standoff: 0.5, arc: 120}}
    collect_and_drive-16: {rule: collect_and_drive, collect_and_drive: {radius: 2.5, standoff: 0.5, arc: 240}}
    collect_and_drive-17: {rule: collect_and_drive, collect_and_drive: {radius: 2.5, standoff: 0.75, arc: 120}}
    collect_and_drive-18: {rule: collect_and_drive, collect_and_drive: {radius: 2.5, standoff: 0.75, arc: 240}}
    furthest-1: {rule: furthest, furthest: {standoff: 0.6, gain: 5}}
    furthest-2: {rule: furthest, furthest: {standoff: 0.6, gain: 20}}
    furthest-3: {rule: furthest, furthest: {standoff: 1.25, gain: 5}}
    furthest-4: {rule: furthest, furthest: {standoff: 1.25, gain: 20}}
    furthest-5: {rule: furthest, furthest: {standoff: 4, gain: 0.5}}
    furthest-6: {rule: furthest, furthest: {standoff: 4, gain: 5}}
    furthest-7: {rule: furthest, furthest: {standoff: 8, gain: 0.5}}
    furthest-8: {rule: furthest, furthest: {standoff: 8, gain: 5}}
    furthest-9: {rule: furthest, furthest: {standoff: 15, gain: 0.5}}
    furthest-10: {rule: furthest, furthest: {standoff: 15, gain: 5}}
    furthest-11: {rule: furthest, furthest: {standoff: 25, gain: 0.5}}
    furthest-12: {rule: furthest, furthest: {standoff: 25, gain: 5}}
    instantaneous-1: {initial_step: auto, warm_start: 0.1}
    instantaneous-2: {initial_step: auto, warm_start: 0.9}
    instantaneous-3: {initial_step: 1.0e+8, warm_start: 0.1}
    instantaneous-4: {initial_step: 1.0e+8, warm_start: 0.9}
    instantaneous-5: {initial_step: 1.0e+7, warm_start: 0.1}
    instantaneous-6: {initial_step: 1.0e+7, warm_start: 0.9}
    instantaneous-7: {initial_step: 1.0e+6, warm_start: 0.1}
    instantaneous-8: {initial_step: 1.0e+6, warm_start: 0.9}
    lookahead-1: {model: N32, lookahead: 120, max_iterations: 3}
    lookahead-2: {model: N64, lookahead: 30, max_iterations: 3}
    lookahead-3: {model: N64, lookahead: 60, max_iterations: 3}
    lookahead-4: {model: N64, lookahead: 120, max_iterations: 3}
