"""The settings of one lighting set, as a value."""

from dataclasses import dataclass, replace
from typing import Literal

Color = tuple[float, ...]
SoloTerm = Literal[
    "ALL", "AMBIENT", "DIFFUSE", "SPECULAR", "SHADOW", "NORMALS", "OCCLUSION", "BOUNCED"
]


@dataclass(frozen=True)
class BakeSettings:
    """Each field is the scene's property of that name."""

    model: Literal["BLINN", "PHONG", "BECKMANN", "GGX"] = "BLINN"
    ambient: Color = (0.05, 0.05, 0.05)
    use_sky: bool = False
    ground_ambient: Color = (0.01, 0.01, 0.01)
    use_world_light: bool = False
    use_shadows: bool = False
    shadow_strength: float = 1
    light_samples: int = 1
    use_occlusion: bool = False
    occlusion_distance: float = 1
    bounces: int = 0
    bounce_strength: float = 1
    ray_samples: int = 128
    sampling: Literal["VERTEX", "FIT"] = "VERTEX"
    triangle_budget: float = 1
    keep_cuts: bool = False
    solo_term: SoloTerm = "ALL"
    viewer: Literal["CAMERA", "INFINITE", "NONE"] = "CAMERA"
    overflow: Literal["CLAMP", "NORMALIZE", "LOG", "NONE"] = "CLAMP"
    headroom: float = 1
    color_math: Literal["LINEAR", "DISPLAY"] = "LINEAR"
    use_depth_cue: bool = False
    depth_near: float = 5
    depth_far: float = 25
    depth_near_scale: float = 1
    depth_far_scale: float = 0
    depth_color: Color = (0, 0, 0)
    depth_covers_texture: bool = False

    @property
    def has_fog(self) -> bool:
        """Fog over the texture is the picture's, and no part of the vertices' colours."""
        return self.use_depth_cue and not self.depth_covers_texture

    @property
    def casts_rays(self) -> bool:
        return bool(self.use_shadows or self.use_occlusion or self.bounces)

    @property
    def cuts_triangles(self) -> bool:
        return self.sampling == "FIT" and self.triangle_budget > 1

    @property
    def is_encoded(self) -> bool:
        """Whether the equation works on sRGB-encoded values."""
        return self.color_math == "DISPLAY"

    @property
    def shows_diffuse(self) -> bool:
        return self.solo_term in ("ALL", "DIFFUSE", "BOUNCED")

    def with_term_on(self) -> "BakeSettings":
        """A term that is shown alone is worked out, even if the settings have it off."""
        return replace(
            self,
            use_occlusion=self.use_occlusion or self.solo_term == "OCCLUSION",
            bounces=max(self.bounces, int(self.solo_term == "BOUNCED")),
        )

    def for_alpha(self, term: SoloTerm) -> "BakeSettings":
        """Alpha is a plain number, so it is never encoded."""
        plain = replace(
            self, color_math="LINEAR", use_depth_cue=False, overflow="CLAMP", headroom=1
        )
        has_shadows = self.use_shadows or term == "SHADOW"
        return replace(plain, solo_term=term, use_shadows=has_shadows).with_term_on()

    def unfinished(self) -> "BakeSettings":
        """The light adds up only before depth cue and overflow."""
        term: SoloTerm = "BOUNCED" if self.solo_term == "BOUNCED" else "ALL"
        return replace(self, solo_term=term, overflow="NONE", use_depth_cue=False)
