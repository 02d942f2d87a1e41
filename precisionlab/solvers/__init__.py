"""One recurrence for each method, and the driver that stops and observes it."""
