"""The moments of two levels: by two steps for any data, or by the clusters' likelihood for continuous ones."""
