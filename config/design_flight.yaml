# For the simulator: a free tumble of one vehicle of design.yaml. It has 30 kg of fuel and the
# lander, and its boom is retracted. Its wing is stowed, and deploys after 120 s.
/**:
  ros__parameters:
    profile: none
    duration: 240.0
    body.inertia: [22.7326, 1.9526, 0.0957, 27.2127, 0.4480, 17.7764]
    change.time: 120.0
    change.ramp: 2.0
    change.inertia: [31.7035, 2.4904, 0.3795, 27.9915, -2.4387, 25.9685]
