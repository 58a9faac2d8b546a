"""The real data beside the checkout. Whatever needs it is skipped when it is absent."""

import functools
from pathlib import Path

import pytest
import yaml

import gfpop

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REFERENCE = yaml.safe_load((DATA / "reference.yaml").read_text()) if DATA.is_dir() else {}

needs_data = pytest.mark.skipif(not REFERENCE, reason="the folder ../shared/data is absent")


@functools.lru_cache(maxsize=2)
def signal(name, **options):
    [only] = gfpop.read(DATA / name, **options)
    return only


def labels_of(track):
    return gfpop.read_labels(DATA / f"{track.partition('.bedGraph')[0]}.labels.bed")
