# For the simulator: one orbit of a satellite that slews with its wheels, under the gravity gradient
# and the torque of its residual dipole. Telemetry is at 1 Hz; position and field come every 10 s.
/**:
  ros__parameters:
    duration: 5700.0
    speedup: 200.0
    rate: 10.0
    profile: wheel_slew
    torque.scale: 0.05
    body.inertia: [44.0, 1.2, -2.0, 33.0, 0.8, 23.0]
    body.initial_rate: [0.002, -0.003, 0.001]
    truth.dipole: [0.8, -0.5, 1.1]
    orbit.altitude: 520000.0
    gyro.rate: 1.0
    gyro.sigma: 0.00002
    attitude.rate: 1.0
    attitude.sigma: 0.00005
    wheels.rate: 1.0
    torque.rate: 0.0
    orbit.rate: 0.1
    orbit.sigma: 10.0
    magnetometer.rate: 0.1
    magnetometer.sigma: 0.00000005
