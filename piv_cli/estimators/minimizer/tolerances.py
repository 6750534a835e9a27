"""The tolerances that all searches for a minimum share. Steps are in standard units."""

NEAR_MINIMUM = 0.05  # a step so short that earlier ones help to extrapolate
AT_MINIMUM = 1e-5  # a step that counts as converged, where rounding hides any further fall in the loss
SAME_LOSS = 1e-9  # the relative gap within which two minima are one
