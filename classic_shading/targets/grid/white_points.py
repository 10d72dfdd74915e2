"""Points in the air, whose colour is the light that they get."""

from ...lighting.arrays import Floats
from ...lighting.expression import WHITE
from ...transport.materials import MaterialTable
from ...transport.points import PointSet, RayOrigins, ShadingPoints
from ...transport.vectors import safe_heights

_NO_OWNER = 0
_WHITE = MaterialTable([MaterialTable.matte_white().terms[0] | {"ambient": WHITE}], [{}])


def origins_at(places: Floats, normals: Floats) -> RayOrigins:
    return RayOrigins(places, normals, safe_heights(places, 1))


def white_points(places: Floats, normals: Floats) -> PointSet:
    points = ShadingPoints(_NO_OWNER, places, normals, 0)
    return PointSet([points], _WHITE, origins_at(places, normals))
