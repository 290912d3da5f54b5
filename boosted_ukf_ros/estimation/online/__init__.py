"""What keeps state while samples come: the schedule of fits, the filter and the screen."""
