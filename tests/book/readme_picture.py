"""Copy one verified figure from the executed book for the README: `make picture`.

The picture carries a digest of that figure's expected data, so a test can tell when it is out of date.
"""

import base64
import hashlib
import io
import json
from pathlib import Path

from PIL import Image, PngImagePlugin

from ruinkit.compendium import project, results
from ruinkit.compendium.execution import book_job

ROOT = Path(__file__).parents[2]
PICTURE = ROOT / ".github" / "ruin.png"
NOTEBOOK, FIGURE = project.Notebook(ROOT, "foundations/tails"), "five_tails"


def digest():
    series = results.read(NOTEBOOK.expected)["figures"][FIGURE]
    return hashlib.sha256(json.dumps(series, sort_keys=True).encode()).hexdigest()


if __name__ == "__main__":
    executed = project.read_json(book_job(NOTEBOOK, project.build_folder(ROOT)).executed)
    (png,) = (
        output["data"]["image/png"]
        for _, output in results.outputs(executed)
        if output.get("metadata", {}).get(results.RECORD, {}).get("name") == FIGURE
    )
    text = PngImagePlugin.PngInfo()
    text.add_text("data", digest())
    Image.open(io.BytesIO(base64.b64decode(png))).quantize(128).save(PICTURE, pnginfo=text, optimize=True)
