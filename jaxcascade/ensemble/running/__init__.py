"""How a job runs: its plan, batches, workers, devices and hosts.

Start at `run_job`, in `_driver.py`. "How a run flows", in docs/architecture.md, defines the terms.
"""
