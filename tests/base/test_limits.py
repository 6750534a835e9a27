"""Input past a limit is refused by name. The benchmark times the same refusals."""

import pytest

from tests.oversized import OVERSIZED, run_capped


@pytest.mark.parametrize("case", OVERSIZED)
def test_refusal(tmp_path, case):
    (tmp_path / "model.spl").write_text(OVERSIZED[case](tmp_path))
    ran = run_capped(tmp_path)
    assert ran.returncode in (2, 3) and "the limit of" in ran.stderr, ran.stderr[-500:]
    assert len(ran.stderr) < 2000
