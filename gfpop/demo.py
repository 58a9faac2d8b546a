"""Simulates the reads of a ChIP-seq experiment and its control, and calls their peaks."""

import tempfile
import time
from pathlib import Path

import gfpop
from gfpop.examples import BASES, SITES, write_example


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        reads, control = (write_example(Path(folder, f"{n}.bed")) for n in ("reads", "control"))
        began = time.perf_counter()
        peaks = gfpop.call_peaks(reads, control)
        seconds = time.perf_counter() - began
    print(repr(peaks).replace(str(reads), reads.name).replace(str(control), control.name))
    print(f"\n{'true site':>10} {'summit':>10} {'width':>6} {'enrichment':>11} {'q-value':>9}")
    for peak in peaks:
        site = next((f"{at:,}" for at in SITES if peak.start <= at < peak.end), "none")
        figures = (
            f"{peak.end - peak.start:>6} {peak.enrichment:>11.1f} {10**-peak.minus_log10_q:>9.0e}"
        )
        print(f"{site:>10} {peak.summit:>10,} {figures}")
    found = sum(any(peak.start <= at < peak.end for peak in peaks) for at in SITES)
    print(f"\n{found} of {len(SITES)} sites found in {BASES:,} bases, in {seconds:.2f} s")


if __name__ == "__main__":
    main()
