# Four round robots with lidars drive across a hall, each to its own goal.
world:
  width: 24
  height: 20
  step_time: 0.1
  collision_mode: unobstructed

robot:
  - &lawful
    kinematics: { name: diff }
    shape: { name: circle, radius: 0.3 }
    state: [6, 2, 0]
    goal: [22, 2, 0]
    vel_max: [1.0, 1.0]
    behavior: { name: dash }
    sensors:
      - { name: lidar2d, range_min: 0, range_max: 15, angle_range: 6.2657, number: 360 }
  - { <<: *lawful, state: [6, 12, 0], goal: [22, 12, 0] }
  - { <<: *lawful, state: [8, 17, 0], goal: [22, 17, 0] }
  # This one stops in mid-aisle, with nobody ahead of it.
  - { <<: *lawful, state: [8, 7, 0], goal: [10, 7, 0] }
