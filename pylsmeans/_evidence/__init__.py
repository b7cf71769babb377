"""Evidence for one result: its audit record, and the same analysis in R."""
