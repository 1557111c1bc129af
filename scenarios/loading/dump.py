"""A model as YAML that loads back to the same model."""

import yaml
from pydantic import BaseModel

from scenarios.loading.parse import NUMBER


class _Dumper(yaml.SafeDumper):
    """Quotes any text that our loader or a YAML 1.1 one would take for something else."""

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if text.isprintable() else '"')


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", NUMBER, list("-+.0123456789"))
_Dumper.add_representer(str, _Dumper.represent_text)


def dump_yaml(model: BaseModel) -> str:
    """All that was given, with bases, overrides and presets worked in. Defaults stay unwritten."""
    plain = model.model_dump(mode="json", by_alias=True, exclude_unset=True)
    text = yaml.dump(
        plain, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
    # The loader takes a bare no-break space for a pasting slip. Here one stands only in double quotes.
    return text.replace("\xa0", r"\_")
