"""What the probe finds."""

from dataclasses import dataclass

Triple = tuple[float, ...]


@dataclass(frozen=True)
class ShadowRay:
    start: Triple
    direction: Triple
    length: float  # To the light, or to what blocks it
    blocker: str  # The name of the first object that dims it, or empty


@dataclass(frozen=True)
class Corner:
    """Of the triangle that Gouraud shading blends across."""

    position: Triple
    weight: float  # In space, which is the perspective-correct one
    screen_weight: float  # In the camera's picture, as the PS1 takes it
    color: Triple  # Before the texture. Under display math it is encoded, as it is blended.


@dataclass(frozen=True)
class LightReading:
    name: str
    to_light: Triple  # L
    reflected: Triple  # R
    halfway: Triple  # H
    n_dot_l: float
    r_dot_v: float
    n_dot_h: float
    attenuation: float  # S: the light's strength here, after distance and cone
    visible: float
    ambient: Triple
    diffuse: Triple
    specular: Triple
    rays: tuple[ShadowRay, ...] = ()  # Under Gouraud shading, from each corner

    @property
    def contribution(self) -> Triple:
        return tuple(map(sum, zip(self.ambient, self.diffuse, self.specular, strict=True)))


@dataclass(frozen=True)
class Reading:
    """In world space. Under Gouraud shading, colours are blends of those of three vertices."""

    object: str
    position: Triple
    normal: Triple  # N
    view: Triple  # V
    emission: Triple
    ambient: Triple
    lights: tuple[LightReading, ...]
    total: Triple  # Emission, ambient and all of the lights' contributions
    color: Triple  # What is seen, scene-linear: after depth cue, overflow and texture
    scattered: Triple = (0, 0, 0)  # What comes up from under the surface. It is in the total.
    corners: tuple[Corner, ...] = ()  # Under Gouraud shading
