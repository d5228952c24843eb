from pathlib import Path

from tests.manual import run_page

GUIDE = Path(__file__).parents[2] / "docs" / "raspberry-pi.md"


def test_the_section_on_slow_and_metered_links_runs(tmp_path, addresses):
    run_page(GUIDE.read_text().split("## Slow and metered links")[1], tmp_path, addresses)
    assert '"round_trip_s": ' in (tmp_path / "output").read_text()
