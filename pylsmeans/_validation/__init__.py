"""Run the recorded reference cases against this installation, with no R and no pytest."""
