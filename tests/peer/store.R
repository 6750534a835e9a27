# Writes lavaan.json, the numbers that test_peer.py compares with. Run it from this folder: Rscript store.R
suppressMessages(library(lavaan))
bfi <- read.csv("../../examples/bfi.csv")
schools <- read.csv("../../examples/two_schools.csv")
democracy <- read.csv("../../examples/democracy.csv")
items <- function(...) unlist(lapply(c(...), paste0, 1:5))

stored <- function(fit, measures, indices = FALSE) {
  table <- parameterEstimates(fit, standardized = TRUE)
  table$std.se <- standardizedSolution(fit)$se
  if (is.null(table$group)) table$group <- 1
  result <- list(
    parameters = table[c("lhs", "op", "rhs", "group", "est", "se", "std.all", "std.se")],
    fit = as.list(fitMeasures(fit, measures))
  )
  if (indices) result$indices <- head(modindices(fit, sort. = TRUE)[c("lhs", "op", "rhs", "mi", "epc")], 25)
  result
}
scaled <- c("chisq.scaled", "df", "rmsea.scaled", "rmsea.ci.lower.scaled", "rmsea.ci.upper.scaled", "cfi.scaled", "tli.scaled")
plain <- c("chisq", "df", "rmsea", "cfi", "tli")
two <- "Agree =~ A2 + A1 + A3 + A4 + A5\nConsc =~ C1 + C2 + C3 + C4 + C5"
three <- "Visual =~ VISPERC + CUBES + LOZENGES\nVerbal =~ PARCOMP + SENCOMP + WORDMEAN\nSpeed =~ ADDITION + COUNTDOT + SCCAPS"
# These analyse the covariances with divisor N - 1 and count N cases, as piv does.
unbiased <- function(model, data, ...) sem(model, sample.cov = cov(data), sample.nobs = nrow(data), sample.cov.rescale = FALSE, ...)

cases <- list(
  dwls = stored(cfa(two, bfi, ordered = items("A", "C")), c(scaled, "srmr")),
  uls = stored(cfa(two, bfi, ordered = items("A", "C"), estimator = "ULSMV"), scaled),
  wls = stored(cfa(two, bfi, ordered = items("A", "C"), estimator = "WLS"), plain),
  mixed = stored(cfa(two, bfi, ordered = c(items("A"), "C4")), scaled),
  covariates = stored(sem("Neuro =~ N1 + N2 + N3 + N4 + N5\nNeuro ~ gender + age\nN5 ~ gender", bfi, ordered = c("N1", "N2", "N5")), scaled[1:2]),
  mediator = stored(sem("A2 ~ gender + age\nA3 ~ A2 + age\nA5 ~ A3", bfi, ordered = c("A2", "A3", "A5"),
                        optim.gradient = "numerical"), scaled[1:2]),
  equal = stored(cfa("Neuro =~ N1 + a*N2 + a*N3 + N4 + N5\nN4 ~~ N5", bfi, ordered = items("N")), scaled),
  groups = stored(cfa("Consc =~ C1 + C2 + C3 + C4 + C5", bfi, ordered = items("C"), group = "gender",
                      group.equal = c("loadings", "thresholds")), scaled[1:3]),
  ml = stored(unbiased(three, schools[-1]), plain, indices = TRUE),
  effects = stored(unbiased("Ind =~ x1 + x2 + x3\nEarly =~ y1 + y2 + y3 + y4\nLate =~ y5 + y6 + y7 + l*y8
    Early ~ a*Ind\nLate ~ c*Ind + b*Early\nindirect := a*b\ntotal := c + a*b\nitem := l*(c + a*b)", democracy), plain, indices = TRUE),
  fiml = stored(cfa(two, bfi, missing = "ml", information = "expected"), c(plain, "logl")),
  robust = stored(cfa(three, schools, estimator = "MLM"), scaled[1:2])
)
nested <- lavTestLRT(
  cfa("Neuro =~ N1 + N2 + N3 + N4 + N5\nN4 ~~ N5\nN1 ~~ N2", bfi, ordered = items("N")),
  cfa("Neuro =~ N1 + a*N2 + a*N3 + N4 + N5\nN4 ~~ N5", bfi, ordered = items("N"))
)
cases$nested <- list(chisq = nested[["Chisq diff"]][2], df = nested[["Df diff"]][2])
writeLines(jsonlite::toJSON(list(source = paste("lavaan", packageVersion("lavaan")), cases = cases), digits = I(7), auto_unbox = TRUE, na = "null", dataframe = "values"), "lavaan.json")
