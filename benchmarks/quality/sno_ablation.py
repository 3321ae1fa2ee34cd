"""Run `sno-ablation.toml`, and write its table and figure into SNO's page. It resumes."""

import sys
from pathlib import Path

from jaxmh import study
from jaxmh.analysis.markup import markdown
from jaxmh.analysis.report import general_page

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "scripts"))
import markers  # noqa: E402

if __name__ == "__main__":
    results = study.run(
        Path(__file__).with_name("sno-ablation.toml"), ROOT / "results" / "ablation"
    )
    table, picture = general_page(results).sections[0].blocks
    page = ROOT / "docs" / "papers" / "sno.md"
    markers.fill(page, {"ablation": f"**{table.caption}**\n\n{markdown(table)}"})
    picture.figure.savefig(page.with_name("sno-ablation.png"), dpi=90, metadata={"Software": None})
