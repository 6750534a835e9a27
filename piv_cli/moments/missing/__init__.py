"""The moments of incomplete data, by maximum likelihood or by imputation."""
