"""Run `sno-ablation.toml`, and write its table and figure into SNO's page.

It resumes from `results/ablation` in the checkout.
"""

import sys
from pathlib import Path

from kept import ROOT, TINY

from jaxmh import study
from jaxmh.analysis.markup import markdown
from jaxmh.analysis.report import general_page
from jaxmh.study.runner import planned

sys.path.insert(0, str(ROOT / "scripts"))
import markers

STUDY, PAGE = Path(__file__).with_name("sno-ablation.toml"), ROOT / "docs" / "papers" / "sno.md"

if __name__ == "__main__" and TINY:  # each variant would compile for a quarter of a minute
    with planned(STUDY) as plan:
        print(f"{len(plan.cells)} cells")
elif __name__ == "__main__":
    results = study.run(STUDY, ROOT / "results" / "ablation")
    table, picture = general_page(results).sections[0].blocks
    markers.fill(PAGE, {"ablation": f"**{table.caption}**\n\n{markdown(table)}"})
    picture.figure.savefig(PAGE.with_name("sno-ablation.png"), dpi=90, metadata={"Software": None})
