"""Draw demo.png, the README's picture. Run as: python docs/images/demo.py."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import mne_msnet as msn
from mne_msnet.cli.demo import TRUE_TIMES, simulate_rois


def as_image(figure: Figure, height: float) -> Image.Image:
    """Render a figure at a given height in inches."""
    figure.set_size_inches(figure.get_figwidth(), height)
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    return Image.open(png)


if __name__ == "__main__":
    network = msn.multiscale_connectivity(simulate_rois(0)[0], tmin=-0.5, tmax=2.0)
    style = {"event_times": TRUE_TIMES, "show": False}
    overview = msn.viz.plot_overview(network, node_colors=["0.5"] * 6, **style)
    histogram = network.get_histogram().plot(**style)
    left, right = (as_image(f, overview.get_figheight()) for f in (overview, histogram))
    picture = Image.new("RGB", (left.width + right.width, left.height))
    picture.paste(left)
    picture.paste(right, (left.width, 0))
    picture.save(Path(__file__).with_suffix(".png"), optimize=True)
