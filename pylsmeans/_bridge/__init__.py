"""Write an analysis as an R script, run it, and compare R's tables with ours."""
