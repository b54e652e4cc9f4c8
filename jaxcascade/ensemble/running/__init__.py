"""How a job runs: its plan, batches, workers, devices and hosts."""
