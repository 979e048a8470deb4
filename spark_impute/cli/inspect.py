"""``spark-impute inspect``."""

from .console import cell_text, fit_summary, show
from .flags import Json, ModelPath


def command(model: ModelPath, as_json: Json = False) -> None:
    """Describe a model; with --json, print its whole manifest."""
    from ..api.using import opened
    from ..store.model_files import manifest_of

    manifest = manifest_of(opened(model))
    options = ", ".join(
        f"{name} = {value}" for name, value in manifest["options"].items() if value not in (None, False)
    )
    lines = [
        ("Singular values", " ".join(map(cell_text, manifest["singular_values"])) or "none"),
        ("Options", options),
        ("Data", manifest["data"]["source"]),
        ("Created", f"{manifest['created']}, format {manifest['format_version']}"),
        *([("Version", str(manifest["version"]))] if "version" in manifest else []),
    ]
    show(as_json, manifest, fit_summary(manifest, *lines))
