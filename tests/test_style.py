import io
import os
import subprocess
import sys

import matplotlib
import pytest
from matplotlib.colors import to_hex

from simqueue import style

BUILT_IN = ["exact", "classical", "robust", "uniform", "simulation", "kingman", "klb", "diffusion"]


def saved(format, label="β_1 costs $5"):
    figure = style.new_figure(3, 2)
    ax = figure.subplots()
    ax.loglog([1, 100], [1, 100], label=style.literal(label))
    ax.legend()
    figure.savefig(file := io.BytesIO(), format=format, metadata={"Date": None} if format == "svg" else None)
    return file.getvalue()


def test_no_two_methods_look_alike():
    styles = list(style.method_styles([*BUILT_IN, *(f"f{n}" for n in range(100))]).values())
    assert len({to_hex(one["color"]) for one in styles}) == len(styles)
    assert len({one["marker"] for one in styles[: len(BUILT_IN) + 11]}) == len(BUILT_IN) + 11


def test_a_label_with_an_underscore_stays_in_the_legend():
    assert b"_mine.py:f" in saved("svg", "_mine.py:f")


def test_an_svg_is_the_same_each_time():
    assert saved("svg") == saved("svg")


@pytest.mark.parametrize(
    "settings", [{}, {"text.usetex": True}, {"pdf.fonttype": 3, "pdf.use14corefonts": True}]
)
def test_a_pdf_embeds_truetype_whatever_the_settings(settings, monkeypatch):
    monkeypatch.setenv("PATH", "")  # So that no LaTeX is found.
    with matplotlib.rc_context(settings):
        pdf = saved("pdf")
        assert {key: matplotlib.rcParams[key] for key in settings} == settings
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_missing_backend_is_no_obstacle(tmp_path):
    script = f"from simqueue.style import new_figure; new_figure(1, 1).savefig({str(tmp_path / 'a.png')!r})"
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"MPLBACKEND": "absent"}, check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
