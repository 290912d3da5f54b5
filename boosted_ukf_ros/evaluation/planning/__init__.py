"""Planning a manoeuvre: its limits, its shape, the search, and what it will give."""
