# An ordinary vehicle for the simulator: a late attitude, lagging actuators and drag.
/**:
  ros__parameters:
    duration: 60.0
    body.inertia: [100.0, 6.0, -4.0, 80.0, 8.0, 70.0]
    truth.mass: 150.0
    truth.centre_of_mass: [0.05, -0.02, 0.08]
    force.profile: full
    accelerometer.enabled: true
    gyro.sigma: 0.001
    effects.attitude_delay.value: [0.043]
    effects.actuator_lag.value: [0.09]
    effects.drag.value: [0.6, 0.5, 0.7]
