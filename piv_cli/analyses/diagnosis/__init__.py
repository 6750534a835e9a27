"""RPIV's diagnosis, and the refits that it needs."""
