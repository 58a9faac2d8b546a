"""Simulates the reads of a ChIP-seq experiment and its control, and calls their peaks."""

import tempfile
import time
from pathlib import Path

import numpy as np

import gfpop

BASES, READ, FRAGMENT = 5_000_000, 50, 200
SITES = {
    400_000: 60,
    1_100_000: 25,
    1_900_000: 150,
    3_200_000: 40,
    4_400_000: 90,
}  # and their reads
ARTEFACT = {2_500_000: 120}  # in the control too, so it is no peak


def write_reads(path: Path, piles: dict[int, int], seed: int) -> Path:
    """Each read is one end of a fragment. Most fragments lie anywhere, and some about a site."""
    rng = np.random.default_rng(seed)
    bound = [site - rng.integers(0, FRAGMENT, count) for site, count in piles.items()]
    fragments = np.concatenate([rng.integers(0, BASES, BASES // 200), *bound])
    strands = rng.choice(["+", "-"], len(fragments))
    starts = fragments + (FRAGMENT - READ) * (strands == "-")
    reads = sorted(zip(starts.tolist(), strands.tolist(), strict=True))
    path.write_text("".join(f"chr1\t{at}\t{at + READ}\t.\t.\t{strand}\n" for at, strand in reads))
    return path


def write_experiment(folder: Path) -> tuple[Path, Path]:
    return (
        write_reads(folder / "reads.bed", SITES | ARTEFACT, seed=1),
        write_reads(folder / "control.bed", ARTEFACT, seed=2),
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        reads, control = write_experiment(Path(folder))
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
