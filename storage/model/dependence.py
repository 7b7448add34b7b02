"""The model file's `dependence`. The copulas themselves check it."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator

from riskcore import copulas
from riskcore.names import normal_name
from storage.model.fields import plain
from storage.yaml_file import as_text


def _with_names(node: Any) -> Any:
    """Members as the names of lines, even those that look like numbers."""
    if not isinstance(node, dict):
        return node if node is None or isinstance(node, list) else normal_name(as_text(node))
    if not isinstance(node.get("members"), list | tuple):
        return node
    return {**node, "members": [_with_names(member) for member in node["members"]]}


Dependence = Annotated[dict[str, Any], AfterValidator(lambda spec: plain(_with_names(spec)))]


def check_dependence(spec: dict[str, Any], lines: Sequence[str]) -> None:
    if "fit" in spec:
        copulas.check_fit(spec, lines)
    else:
        copulas.from_spec(spec, lines)
