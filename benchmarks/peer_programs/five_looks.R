# The model five_looks with rpact: binding futility, both errors spent by the same function.
# Argument: "power" (rho = 2) or "obf" (O'Brien-Fleming). A test of fixed size needs 100.
suppressMessages(library(rpact))
power <- commandArgs(trailingOnly = TRUE)[1] == "power"
shape <- if (power) 2 else NA_real_
design <- getDesignGroupSequential(
  kMax = 5, alpha = 0.05, beta = 0.05, sided = 1, bindingFutility = TRUE, gammaA = shape, gammaB = shape,
  typeOfDesign = if (power) "asKD" else "asOF", typeBetaSpending = if (power) "bsKD" else "bsOF"
)
found <- getDesignCharacteristics(design)
cat(sprintf(
  '{"expected_samples": %.4f, "horizon": %.4f, "version": "%s"}\n',
  50 * (found$averageSampleNumber0 + found$averageSampleNumber1), 100 * found$inflationFactor, packageVersion("rpact")
))
