# Writes lavaan's numbers, which the tests here compare with. Run it from this folder: Rscript store.R
suppressMessages(library(lavaan))
bfi <- read.csv("../../examples/bfi.csv")[1:600, ]

sandwich <- function(model, ...) {
  table <- parameterEstimates(cfa(model, bfi, missing = "ml", estimator = "MLR", ...))
  if (is.null(table$group)) table$group <- 1
  table[table$op == "=~" & table$se > 0, c("lhs", "rhs", "group", "est", "se")]
}
two <- "Agree =~ A2 + A1 + A3 + A4 + A5\nConsc =~ C1 + C2 + C3 + C4 + C5"
sandwiches <- list(
  marker = sandwich(two),
  standardized = sandwich(two, std.lv = TRUE),
  equal = sandwich("Agree =~ A2 + A1 + a*A3 + a*A4 + A5\nConsc =~ C1 + C2 + C3 + C4 + C5"),
  groups = sandwich(two, group = "gender", group.label = c("1", "2"), group.equal = "loadings")
)

# The independence model, stated as a model: no slopes on the covariates, and no residual covariances.
items <- c("N1", "N2", "N3", "N4")
independence <- function(covariates, ordered = items, ...) {
  slopes <- paste(items, "~", paste0("0*", covariates, collapse = " + "))
  model <- c(slopes, combn(items, 2, paste, collapse = " ~~ 0*"))
  test <- lavInspect(sem(paste(model, collapse = "\n"), bfi, ordered = ordered, ...), "test")
  test[[length(test)]][c("stat", "df")]
}
baselines <- list(
  DWLS = independence(c("age", "gender")),
  WLS = independence(c("age", "gender"), estimator = "WLS"),
  ULS = independence(c("age", "gender"), estimator = "ULSMV"),
  mixed = independence(c("age", "gender"), items[1:3]),
  groups = independence("age", group = "gender")
)
loadings <- do.call(rbind, Map(function(case, table) cbind(case, table), names(sandwiches), sandwiches))
write.csv(format(loadings, digits = 5, trim = TRUE), "sandwiches.csv", row.names = FALSE, quote = FALSE)
write.csv(cbind(case = names(baselines), do.call(rbind, baselines)), "baselines.csv", row.names = FALSE, quote = FALSE)
