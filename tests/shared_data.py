"""The reference networks, which belong to others and so live outside the repository."""

import json
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("OTNODE_REFERENCE_DATA") or Path(__file__).parents[2] / "shared" / "data")
MODELS = DATA / "models"
EXPECTED_OF_MODELS = json.loads((MODELS / "expected.json").read_text()) if MODELS.is_dir() else {}
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the reference networks are absent; set OTNODE_REFERENCE_DATA to their folder"
)
