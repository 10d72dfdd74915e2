"""Each case yields its rows: what is compared, the two figures, and the goal for their ratio."""

from .baking import (
    bounces,
    direct,
    fit,
    fit_time,
    large,
    level,
    objects,
    reach,
    scaling,
    shadows,
    sharp,
    subsurface,
)
from .colors import colors
from .copies import copies
from .editing import editing, gltf, idle, live
from .levels import final, plain_zip, town
from .relighting import grid, relight, relit_picture, relit_town

CASES = (
    final,
    town,
    plain_zip,
    relight,
    relit_picture,
    relit_town,
    grid,
    level,
    direct,
    shadows,
    bounces,
    scaling,
    fit,
    fit_time,
    subsurface,
    sharp,
    objects,
    copies,
    reach,
    large,
    live,
    idle,
    editing,
    gltf,
    colors,
)
