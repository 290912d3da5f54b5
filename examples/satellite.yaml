# A small satellite with four wheels in a pyramid, which are calibrated to 0.5%.
/**:
  ros__parameters:
    inertia.initial: [8.7, 0.2, -0.3, 10.4, 0.1, 6.2]
    gyro.sigma: 1.0e-4
    attitude.sigma: 2.0e-4
    torque.scale_sigma: 0.005
    wheels.axes: [1.0, 1.0, 1.0, -1.0, 1.0, 1.0, -1.0, -1.0, 1.0, 1.0, -1.0, 1.0]
    plan.duration: 180.0
    plan.rate: 4.0
    plan.max_rate: 0.03
    plan.max_torque: 0.01
    plan.max_momentum: 0.15
