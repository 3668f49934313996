from pathlib import Path

import pytest
from surface import surface

# No page of the manual showed these.
UNDOCUMENTED = {"phnbench_schemes.CpeOnly.frame", "phnbench_schemes.DecisionFeedback.frame"}


@pytest.mark.parametrize("specimen", sorted(Path(__file__).parent.glob("*.txt")), ids=lambda path: path.stem)
def test_no_released_name_parameter_flag_kind_key_or_column_is_lost(specimen):
    assert sorted(set(specimen.read_text("utf-8").splitlines()) - surface() - UNDOCUMENTED) == []
