# Writes stagewise_rpact.json: `Rscript stagewise_rpact.R`. Observations are normal with the variance 1.
library(rpact)

sizes <- c(20, 45, 70, 100)
effect <- 0.33
planned <- function(...) getDesignGroupSequential(informationRates = sizes / max(sizes), ...)
with_futility <- function(binding) {
    planned(alpha = 0.025, beta = 0.1, typeOfDesign = "asKD", gammaA = 2,
            typeBetaSpending = "bsKD", gammaB = 2, bindingFutility = binding)
}
designs <- list(
    binding = with_futility(TRUE),
    non_binding = with_futility(FALSE),
    two_sided = planned(alpha = 0.05, sided = 2, typeOfDesign = "asP", twoSidedPower = TRUE)
)
# The z at each look taken. The last non-binding paths go on past a stop for futility.
# rpact's two-sided inference leaves out the lower boundary, so those paths end where that does not matter.
stopped <- list(
    binding = list(3.4, -1.5, c(1, 2.9), c(1, -0.4), c(1, 1.5, 2.6), c(1, 1.5, 1.9, 2.2), c(1, 1.5, 1.9, 1.1)),
    non_binding = list(c(1, 1.5, 2.6), c(1, 1.5, 1.9, 1.7), c(-1.5, 1, 3), c(-1.5, -0.5, 1, 2.3)),
    two_sided = list(c(1, 2.7), c(1, 0.5, 2.5), c(1, 1, 2, 2.5), c(1, 1, 2, 1.9))
)
running <- list(binding = list(0.3, c(1, 1.5), c(1, 1.5, 1.4)), non_binding = list(0.3, c(-1.5, -0.5)),
                two_sided = list(0.8))

stages <- function(design, z) {
    n <- sizes[seq_along(z)]
    data <- getDataset(cumulativeN = n, cumulativeMeans = z / sqrt(n), cumulativeStDevs = rep(1, length(z)))
    list(data = data, results = getStageResults(design, data, normalApproximation = TRUE))
}
listed <- function(x) paste0("[", paste(signif(x, 7), collapse = ", "), "]")
entry <- function(...) {
    values <- list(...)
    paste0("{", paste0('"', names(values), '": ', values, collapse = ", "), "}")
}
rows <- function(paths, row) paste0("[\n  ", paste(sapply(paths, row), collapse = ",\n  "), "]")

described <- function(name) {
    design <- designs[[name]]
    final <- function(z) {
        seen <- stages(design, z)
        ends <- getFinalConfidenceInterval(design, seen$data, normalApproximation = TRUE)
        entry(z = listed(z), p = signif(getFinalPValue(seen$results)$pFinal, 7),
              interval = listed(ends$finalConfidenceInterval), estimate = signif(ends$medianUnbiased, 7))
    }
    interim <- function(z) {
        power <- function(theta) {
            tail(getConditionalPower(stages(design, z)$results, nPlanned = diff(sizes)[length(z):3],
                                     thetaH1 = theta, assumedStDev = 1)$conditionalPower, 1)
        }
        entry(z = listed(z), power = listed(c(power(effect), power(tail(z, 1) / sqrt(sizes[length(z)])))))
    }
    paste0('\n"', name, '": ', entry(
        efficacy = listed(design$criticalValues), futility = listed(design$futilityBounds),
        nominal = listed(design$stageLevels), spent = listed(design$alphaSpent),
        stopped = rows(stopped[[name]], final), running = rows(running[[name]], interim)
    ))
}
writeLines(entry(rpact = paste0('"', packageVersion("rpact"), '"'), sizes = listed(sizes), effect = effect,
                 designs = paste0("{", paste(sapply(names(designs), described), collapse = ","), "}")),
           "stagewise_rpact.json")
