"""Time and peak memory of whole commands as a job grows, with summaries only."""

from _yardstick import command, print_header, print_row

JOBS = [
    (10**4, 2000, 256),
    (10**5, 2000, 256),
    (10**4, 20_000, 256),
    (10**4, 2000, 2560),
    (10**3, 2000, 10**5),
    (10**7, 2000, 1),
]

if __name__ == "__main__":
    print_header("N", "steps", "realizations", "seconds", "peak GB")
    for job in JOBS:
        sizes = "--nodes {} --steps {} --realizations {}".format(*job)
        seconds, peak = command(f"simulate poisson:10 --ratio 6 --record summary {sizes}")
        print_row(*(f"{size:,}" for size in job), f"{seconds:.1f}", f"{peak / 1e9:.2f}")
