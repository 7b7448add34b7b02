"""Values that are typed on the command line as they would be in a model file."""

from riskcore.distributions import Distribution, from_spec
from riskcore.errors import located
from storage import yaml_file


def typed_distribution(text: str, flag: str) -> Distribution:
    spec = yaml_file.loads(text, flag)
    with located(flag):
        return from_spec(spec)
