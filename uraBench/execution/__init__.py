"""Having frames simulated: scheduler -> cache lookup -> task queue -> executor -> worker."""
