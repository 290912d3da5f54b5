"""The filters' input: an array with a row for each step, from one instant with data to the next.

The timeline writes the first `WIDTH` columns. `alignment` adds the rest. Where actuators have gains
of their own, their thrusts follow the last column in either case, and are held like the torque.
After room for 16 of those come the columns of `known`, if the vehicle logs any such signal.
"""

TIME = 0  # at the step's end; never goes back
STAMP = 1  # the same instant on the samples' own clock
DURATION = 2
GYRO = 3  # measured at the end; NaN if absent
QUATERNION = 6  # measured at the end; NaN if absent
TORQUE = 10  # held over the step
WHEELS_BEFORE = 13
WHEELS_AFTER = 16
GYRO_VARIANCE = 19  # as the sensor states it; NaN if it does not
ATTITUDE_VARIANCE = 22
IMPULSE_VARIANCE = 25  # (N m s)² an axis, from torque messages that are missing
WHEELS_VARIANCE = 26  # of each axis, from noise and interpolation
WHEELS_MEMORY = (
    29  # s, for which that error lasts: its density at low frequencies over its variance
)
GYRO_SAMPLES = 32  # how many samples the rate is the mean of
ATTITUDE_SAMPLES = 33
ATTITUDE_AGE = 34  # s by which the attitude was taken before the step's end
FLAGS = 35
ACCELEROMETER = 36  # measured with the rate; once aligned, at the step's start. NaN if absent
FORCE = 39  # held like the torque
MOVED = 42  # the momentum that moving links add at the measured rate, for the balance of momentum
WIDTH = 45

TORQUE_BY_DELAY = 45  # the derivative of the torque by its delay
TORQUE_BY_LAG = 48
WHEELS_SLOPE_BEFORE = 51
WHEELS_SLOPE_AFTER = 54
PREVIOUS_GYRO = 57  # the gyro's sample before this one
GYRO_INTERVAL = 60  # s since that sample; 0 if there is none
DISTURBANCE = 61  # (rad/s²)²/Hz of white normalised torque, beyond the flight's usual density
TORQUE_RISE = 62  # over the step, of the straight line that best stands for the torque
FORCE_BY_DELAY = 65
FORCE_BY_LAG = 68
ALIGNED_WIDTH = 71

RESTART = 1  # the motion before this step says nothing of the motion after it
BLIND = 2  # the torque or the wheels are unknown, so the step teaches nothing
FROZEN = 4  # follow the motion, but leave the parameters as they are
NEW_CLOCK = 8  # the first step of all, or the first after time jumped back
LATE_INPUT = 16  # torque or wheels are first heard here, and may have acted before
HELD = 32  # the body is not known to be free; such a step is FROZEN once it is aligned
