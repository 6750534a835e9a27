"""The renderer's fixed words, kept apart so that `piv diff` can know them without loading the analyses."""

SUMMARY = "Summary"
LABELS = ("Data:", "Method:", "Fit:", "Failure:", "Cautions:")
ATTENTION = "What most needs attention:"
CAUTION = "W_A_R_N_I_N_G:"
FAILURE = "F_A_T_A_L E_R_R_O_R:"
UNDER = ("Standerr", "Z-values", "P-values")  # the lines under an equation
BETWEEN_PROBLEMS = " " + "=" * 78
