"""Run the notebooks and store their outputs, so that they can be read without running them.

.venv/bin/python notebooks/refresh.py [NOTEBOOK ...]
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image


def smaller(png):
    """A chart has few colours, and a palette of them takes a third of the space."""
    buffer = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def refresh(file):
    notebook = nbformat.read(file, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        where = {"metadata": {"path": folder}}
        NotebookClient(notebook, record_timing=False, resources=where).execute()
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for shown in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "image/png" in shown:
                shown["image/png"] = smaller(shown["image/png"])
    nbformat.write(notebook, file)


if __name__ == "__main__":
    for file in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(file)
