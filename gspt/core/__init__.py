"""What every other package stands on: errors, results, kernels, files and figure style."""
