"""A bank of Kalman filters with fixed parameters, averaged by their likelihoods."""
