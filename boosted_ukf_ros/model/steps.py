"""The filters' input: an array with a row for each step, from one instant with data to the next."""

TIME = 0  # at the step's end; never goes back
STAMP = 1  # the same instant on the samples' own clock
DURATION = 2
RATE = 3  # measured at the end; NaN if absent
QUATERNION = 6  # measured at the end; NaN if absent
TORQUE = 10  # held over the step
WHEELS_BEFORE = 13
WHEELS_AFTER = 16
RATE_VARIANCE = 19  # as the sensor states it; NaN if it does not
ATTITUDE_VARIANCE = 22
IMPULSE_VARIANCE = 25  # (N m s)² an axis, from torque messages that are missing
WHEELS_VARIANCE = 26  # of each axis, from noise and interpolation
FLAGS = 29
WIDTH = 30

RESTART = 1  # the motion before this step says nothing of the motion after it
BLIND = 2  # the torque or the wheels are unknown, so the step teaches nothing
FROZEN = 4  # follow the motion, but leave the inertia as it is
NEW_CLOCK = 8  # the first step of all, or the first after time jumped back
LATE_INPUT = 16  # torque or wheels are first heard here, and may have acted before
