"""Sample moments and their sampling covariance."""
