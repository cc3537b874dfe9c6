"""The spec of the mixed logit."""

from typing import Literal

from schemas.families.choice import ChoiceSpec


class MixedLogitSpec(ChoiceSpec):
    """Choices among alternatives, with extreme-value errors and tastes that may differ between people."""

    family: Literal["mixed_logit"]
