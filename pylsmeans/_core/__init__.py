"""What every layer shares: designs, linear functions, null spaces, transformations."""
