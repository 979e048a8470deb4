"""A MkDocs hook. The pages link to each other as they lie in the repository, and the site has two more at its top."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent


def on_files(files, config):
    for source, name in {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}.items():
        text = (ROOT / source).read_text().replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./CONTRIBUTING\.md", "](contributing.md", markdown)
