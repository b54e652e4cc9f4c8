"""Many realizations: batches, devices, checkpoints and files. Exported from `jaxcascade`."""
