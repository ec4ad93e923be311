"""Draw the pictures of results.md by running its code: python docs/images/plots.py."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1]
# A block of code, and the picture that directly follows it, if any.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^\]]*\]\((.*?)\))?", re.DOTALL)

if __name__ == "__main__":
    plt.switch_backend("agg")
    names: dict = {}
    for code, picture in BLOCK.findall((DOCS / "results.md").read_text("utf-8")):
        exec(code, names)
        if picture:
            plt.savefig(DOCS / picture, dpi=90)
            plt.close("all")
