# Fits the models that switching.py wrote into a folder: Rscript switching.R FOLDER NUMBER...
suppressMessages(library(lavaan))
arguments <- commandArgs(trailingOnly = TRUE)
measures <- c("npar", "df", "chisq", "cfi", "tli", "rmsea", "srmr", "aic", "bic", "chisq.scaled", "cfi.scaled", "tli.scaled", "rmsea.scaled")

fitted <- function(stem) {
  case <- jsonlite::fromJSON(paste0(stem, ".json"))
  options <- list(model = case$model, data = read.csv(paste0(stem, ".csv")), estimator = case$estimator, missing = case$missing, std.lv = case$unit_factors)
  if (case$groups > 1) options$group <- "g"
  if (length(case$ordinal)) options$ordered <- case$ordinal
  if (case$theta) options$parameterization <- "theta"
  fit <- do.call(if (case$growth) "growth" else "sem", options)
  if (!lavInspect(fit, "converged")) stop("not converged")
  table <- parameterEstimates(fit, standardized = TRUE)
  table$group <- if (is.null(table$block)) 1 else table$block
  list(
    cases = sum(lavInspect(fit, "nobs")),
    parameters = table[c("lhs", "op", "rhs", "group", "est", "se", "std.all")],
    fit = as.list(fitMeasures(fit, measures))
  )
}

for (stem in file.path(arguments[1], arguments[-1])) {
  result <- tryCatch(suppressWarnings(fitted(stem)), error = function(error) list(error = conditionMessage(error)))
  result$source <- paste("lavaan", packageVersion("lavaan"))
  writeLines(jsonlite::toJSON(result, digits = I(8), auto_unbox = TRUE, na = "null", dataframe = "values"), paste0(stem, ".peer.json"))
}
