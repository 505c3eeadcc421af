# The model survival with rpact: O'Brien-Fleming spending at half, three quarters and all of the events, and no futility.
suppressMessages(library(rpact))
design <- getDesignGroupSequential(
  informationRates = c(0.5, 0.75, 1), alpha = 0.025, beta = 0.2, sided = 1, typeOfDesign = "asOF"
)
found <- getSampleSizeSurvival(design, hazardRatio = 0.75, pi2 = 0.5)
cat(sprintf(
  '{"expected_samples": %.4f, "horizon": %.4f, "version": "%s"}\n',
  found$expectedEventsH1, found$maxNumberOfEvents, packageVersion("rpact")
))
