"""What `adjust` allows for: time, recordings, hidden factors, spread and noisy sensors."""
