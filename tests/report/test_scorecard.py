import re

import pandas as pd

from sumoplug.drawing import Section
from sumoplug.report.page import Page, render


def test_the_tally_counts_undecided_claims_under_their_earlier_name_too():
    claims = pd.DataFrame(
        {"claim": [*"abcd"], "verdict": ["holds", "undecided", "partly", "fails"]}
    )
    html, _ = render(Page("Study", "", [], [], Section("Warnings", []), claims, []))
    assert re.findall(r">(\w+): (\d)</span>", html) == [
        ("holds", "1"),
        ("undecided", "2"),
        ("fails", "1"),
    ]
    assert "partly" not in html
