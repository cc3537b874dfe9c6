"""Any family's spec."""

from schemas.families.block_rate import BlockRateSpec
from schemas.families.count_system import CountSystemSpec
from schemas.families.mdc import MdcevSpec, MdcpSpec
from schemas.families.mixed_logit import MixedLogitSpec
from schemas.families.multinomial_probit import MultinomialProbitSpec
from schemas.families.repeated_logit import RepeatedLogitSpec
from schemas.families.repeated_rum import RepeatedRumSpec

AnyModel = (
    MixedLogitSpec
    | MultinomialProbitSpec
    | RepeatedRumSpec
    | RepeatedLogitSpec
    | CountSystemSpec
    | BlockRateSpec
    | MdcpSpec
    | MdcevSpec
)
