"""`gravdist orbit fit` with ground tracking, or with the Kalman filter."""
