"""The vehicle and its sensors, as the filters see them."""
