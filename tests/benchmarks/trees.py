"""Top-event probability of each Open-PSA tree in a folder, beside SCRAM: python trees.py FOLDER"""

import re
import sys
from pathlib import Path

from harness import MODELS, best, relia, report

if __name__ == "__main__":
    (start_up,) = best(relia("solve", MODELS / "notes-bridge.yaml", "-m", "unavailability", "--format", "csv"))
    for tree in sorted(Path(sys.argv[1]).glob("*.xml")):
        scram = ["scram", "--bdd", "--probability", "true", "-l", "1", tree]
        ours, peer = best(relia("solve", tree, "-m", "unavailability", "--format", "csv"), scram, repeats=3)
        theirs = float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', peer.output)[1])
        assert abs(ours.column("unavailability")[0] / theirs - 1) < 1e-5, tree
        label = f"{tree.stem}, start-up aside ({ours.megabytes:.0f} MB) / SCRAM"
        report(label, max(ours.seconds - start_up.seconds, 0), peer.seconds, max(2, 1 / peer.seconds))
