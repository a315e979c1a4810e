"""What a route or a job does: load inputs, call the core, save the result."""
