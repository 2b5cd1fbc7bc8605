"""The steps that change pixels, one to a file. A new one takes a line in one of these tuples."""

from .background.step import Background
from .bad_pixels.dead_pixels import DeadPixels
from .bad_pixels.not_finite import InvalidValues
from .bad_pixels.zingers import Zingers
from .beam_hardening import Hardening
from .bleaching import Bleaching
from .dark_borders import Borders
from .dust import Dust
from .flat_field.step import LineIntegrals
from .paganin import Paganin
from .rings.step import Rings
from .step import FrameStep, RetrievalStep, SinogramStep

# In the detector's own pixels, in this order. The frames are then straightened and cropped.
FRAME_STEPS: tuple[type[FrameStep], ...] = (
    LineIntegrals,
    Borders,
    Background,
    Bleaching,
    InvalidValues,
    Zingers,
    DeadPixels,
)

# On whole corrected frames, before they are straightened. The geometry is found without these.
RETRIEVAL_STEPS: tuple[type[RetrievalStep], ...] = (Paganin,)

# On whole sinograms, knowing the axis. Only these are repeated when the centre changes.
SINOGRAM_STEPS: tuple[type[SinogramStep], ...] = (Dust, Rings, Hardening)
