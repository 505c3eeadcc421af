# The model five_looks with rpact: both errors spent by the same function. A test of fixed size needs 100.
# Arguments: "power" (rho = 2) or "obf" (O'Brien-Fleming); then optionally "non-binding", "delayed", or the looks that
# really came.
suppressMessages(library(rpact))
arguments <- commandArgs(trailingOnly = TRUE)
power <- arguments[1] == "power"
shape <- if (power) 2 else NA_real_
binding <- !identical(arguments[2], "non-binding")
design <- getDesignGroupSequential(
  kMax = 5, alpha = 0.05, beta = 0.05, sided = 1, bindingFutility = binding, gammaA = shape, gammaB = shape,
  typeOfDesign = if (power) "asKD" else "asOF", typeBetaSpending = if (power) "bsKD" else "bsOF"
)
found <- getDesignCharacteristics(design)
horizon <- 100 * found$inflationFactor
samples <- 50 * (found$averageSampleNumber0 + found$averageSampleNumber1)
miss <- 0.05

if (identical(arguments[2], "delayed")) {
  # As in the model delayed, 22 more are enrolled at each look. Those are counted instead of the outcomes.
  found <- getPowerMeans(
    design, groups = 1, normalApproximation = TRUE, alternative = c(0, 0.32897072), maxNumberOfSubjects = horizon
  )
  early <- rowMeans(found$rejectPerStage[1:4, ] + found$futilityPerStage)
  samples <- sum(c(early, 1 - sum(early)) * pmin(horizon * (1:5) / 5 + 22, horizon))
}
if (length(arguments) > 2) {
  # Each look spends what the function allows at its share of the planned horizon, and the last one the rest.
  looks <- as.numeric(arguments[-1])
  share <- head(looks, -1) / horizon
  spent <- c(if (power) 0.05 * share^2 else 2 * pnorm(qnorm(0.025) / sqrt(share)), 0.05)
  horizon <- max(looks)
  design <- getDesignGroupSequential(
    informationRates = looks / horizon, alpha = 0.05, beta = 0.05, sided = 1, bindingFutility = TRUE,
    typeOfDesign = "asUser", userAlphaSpending = spent, typeBetaSpending = "bsUser", userBetaSpending = spent
  )
  found <- getPowerMeans(
    design, groups = 1, normalApproximation = TRUE, alternative = c(0, 0.32897072), maxNumberOfSubjects = horizon
  )
  samples <- mean(found$expectedNumberOfSubjects)
  miss <- 1 - found$overallReject[2]
}
cat(sprintf(
  '{"expected_samples": %.4f, "horizon": %.4f, "beta": %.5f, "version": "%s"}\n',
  samples, horizon, miss, packageVersion("rpact")
))
