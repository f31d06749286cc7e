"""Three examples to edit and the paper's four cases as market folders, and the figures that the paper prints."""

import json
from pathlib import Path
from typing import Any

BUILTIN_FOLDER = Path(__file__).parent
EXAMPLE = "example"
EXAMPLES = (EXAMPLE, "example-units", "example-battery", "example-contracts")
PAPER_CASES = ("paper-1", "paper-2", "paper-3", "paper-4")
RTS_GMLC = "rts-gmlc"


def published_figures() -> dict[str, Any]:
    """The paper's printed prices and profits, by case, scheme, figure and name. For comparing only."""
    return json.loads((BUILTIN_FOLDER / "published.json").read_text(encoding="utf-8"))
