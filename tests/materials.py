"""Materials as people build them. Each function in KINDS makes one."""

import bpy
import numpy as np

from . import scenes as s

TEXELS = np.array([[(1, 0.2, 0), (0, 0.8, 0.2)], [(0.2, 0, 1), (0.6, 0.6, 0.4)]])
KINDS = {}


def kind(make):
    KINDS[make.__name__] = make
    return make


def picture(alpha=((1, 1), (1, 1)), texels=TEXELS, name="Picture"):
    made = bpy.data.images.new(name, 2, 2, alpha=True)
    made.pixels = np.dstack([texels, alpha]).ravel().tolist()
    made.pack()
    return made


class Nodes:
    """`nodes.Emission(color, 2)` adds a node and feeds its inputs. A node stands for its output."""

    def __init__(self, tree=None):
        if tree is None:
            self.material = s.principled()
            tree = self.material.node_tree
            tree.nodes.remove(s.node_of_type(self.material, "BSDF_PRINCIPLED"))
        self.tree = tree

    def __getattr__(self, type):
        def add(*inputs, named=None, **properties):
            name = type if type.startswith("Node") else f"ShaderNode{type}"
            node = s.configure(self.tree.nodes.new(name), **properties)
            shown = [it for it in node.inputs if it.enabled]
            for socket, value in zip(shown, inputs, strict=False):
                self.feed(socket, value)
            for key, value in (named or {}).items():
                self.feed(node.inputs[key], value)
            return node

        return add

    def feed(self, socket, value):
        if isinstance(value, bpy.types.Node):
            value = next(it for it in value.outputs if it.enabled)
        if isinstance(value, bpy.types.NodeSocket):
            self.tree.links.new(value, socket)
        elif value is not None:
            socket.default_value = (*value, 1) if socket.type == "RGBA" else value

    def image(self, vector=None, image=None, **properties):
        return self.TexImage(
            vector, image=image or picture(), interpolation="Closest", **properties
        )

    def multiply(self, a, b, share=1):
        return self.Mix(share, a, b, data_type="RGBA", blend_type="MULTIPLY")

    def group(self, build, *inputs, output="NodeSocketShader"):
        """`build` takes the group's nodes, and a socket for each colour that the group is fed."""
        tree = bpy.data.node_groups.new("Group", "ShaderNodeTree")
        for _ in inputs:
            tree.interface.new_socket("In", socket_type="NodeSocketColor")
        tree.interface.new_socket("Out", in_out="OUTPUT", socket_type=output)
        inner = Nodes(tree)
        inner.NodeGroupOutput(build(inner, *inner.NodeGroupInput().outputs[: len(inputs)]))
        return self.Group(*inputs, node_tree=tree)

    def shown(self, shader):
        self.feed(s.node_of_type(self.material, "OUTPUT_MATERIAL").inputs[0], shader)
        return self.material


def card(material):
    """It fills the view of `stage`, and has paint and a second UV map."""
    obj = s.grid("Card", material, cuts=2)
    uvs = s.array(obj.data.uv_layers[0].uv, "vector", 2)
    obj.data.uv_layers.new(name="Second").uv.foreach_set("vector", (1 - uvs[:, ::-1]).ravel())
    colors = np.linspace((0.9, 0.2, 0.4, 1), (0.1, 0.7, 0.9, 1), 9)
    s.paint(obj, "Col", colors)
    s.paint(obj, "Veil", (1, 1, 1, 0.25))
    obj["tint"] = (0.1, 0.9, 0.3)
    s.select(obj)
    return obj


def stage():
    """Light under which a surface shows its own colour."""
    s.configure(bpy.context.scene.classic_shading, ambient=(0.25, 0.25, 0.25), viewer="NONE")
    s.light("SUN", (0, 0, 1), classic={"intensity": 0.75})
    s.camera((0, 0, 5), type="ORTHO", ortho_scale=2)


@kind
def shader_in_a_group(n):
    return n.group(lambda g: g.BsdfPrincipled(g.image()))


@kind
def nested_groups_with_inputs(n):
    def outer(g, color, tint):
        return g.group(lambda h, a, b: h.BsdfDiffuse(h.multiply(a, b)), color, tint)

    return n.group(outer, n.image(), (0.5, 1, 0.25))


@kind
def sheared_mapping_in_a_group(n):
    def build(g):
        turned = g.Mapping(g.UVMap(uv_map="Second"), (0.13, 0, 0), (0, 0, 0.4))
        return g.BsdfDiffuse(g.image(g.Mapping(turned, None, (0, 0, 1), (2, 0.7, 1))))

    return n.group(build)


@kind
def reroutes_and_muted_nodes(n):
    color = n.Invert(1, n.NodeReroute(n.image()), mute=True)
    return n.NodeReroute(n.MixShader(0.5, n.BsdfDiffuse(color), n.Emission(), mute=True))


@kind
def mix_by_a_number(n):
    return n.MixShader(0.25, n.BsdfDiffuse((1, 0, 0)), n.BsdfDiffuse(n.image()))


@kind
def mix_by_paint(n):
    share = n.SeparateColor(n.VertexColor(layer_name="Col")).outputs[1]
    return n.MixShader(share, n.BsdfDiffuse((1, 0, 0)), n.BsdfPrincipled((0, 0.5, 1)))


@kind
def two_images_mixed_by_paint(n):
    other = n.image(image=picture(texels=1 - TEXELS))
    return n.MixShader(n.VertexColor(), n.BsdfDiffuse(n.image()), n.BsdfDiffuse(other))


@kind
def added(n):
    return n.AddShader(n.BsdfDiffuse((0.1, 0.5, 0)), n.Emission((0.2, 0.1, 0.3), 2))


@kind
def unlit_image(n):
    return n.Emission(n.image())


@kind
def paint_times_image_on_the_output(n):
    return n.multiply(n.image(), n.VertexColor())


@kind
def unlit_as_gltf_is_imported(n):
    return n.MixShader(n.LightPath(), n.BsdfTransparent(), n.Emission(n.image()))


@kind
def cut_out(n):
    image = n.image(image=picture(((1, 0), (0, 1))))
    return n.MixShader(image.outputs[1], n.BsdfTransparent(), n.BsdfDiffuse(image))


@kind
def cut_out_by_another_image_the_other_way_round(n):
    mask = n.image(image=picture(texels=np.repeat([[[0], [1]], [[0], [0]]], 3, axis=2)))
    return n.MixShader(mask, n.BsdfDiffuse(n.image()), n.BsdfTransparent())


@kind
def clipped_alpha(n):
    image = n.image(image=picture(((0.2, 0.4), (0.6, 1))))
    is_hole = n.Math(image.outputs[1], 0.3, operation="LESS_THAN")
    return n.BsdfPrincipled(image, named={"Alpha": n.Math(1, is_hole, operation="SUBTRACT")})


@kind
def screen(n):
    return n.BsdfPrincipled((0, 0, 0), named={"Emission Color": n.image(), "Emission Strength": 1})


@kind
def emission_map_on_the_second_uv_map(n):
    glow = n.image(n.UVMap(uv_map="Second"))
    base = n.multiply(n.image(), (0.5, 0.5, 0.5))
    return n.BsdfPrincipled(base, named={"Emission Color": glow, "Emission Strength": 0.4})


@kind
def emission_map_that_is_mostly_black(n):
    glow = n.image(image=picture(texels=TEXELS * [[[0], [0]], [[0], [1]]]))
    return n.AddShader(n.BsdfDiffuse(n.multiply(n.image(), (0.5, 0.5, 0.5))), n.Emission(glow))


@kind
def image_whose_alpha_is_not_linked(n):
    return n.BsdfDiffuse(n.image(image=picture(((1, 0), (0.6, 1)))))


@kind
def mirrored_tiles(n):
    tiled = n.Mapping(n.TexCoord().outputs["UV"], None, None, (2, 2, 1))
    return n.BsdfDiffuse(n.image(tiled, extension="MIRROR"))


@kind
def ramp_over_an_image(n):
    return n.BsdfDiffuse(n.ValToRGB(n.HueSaturation(0.3, named={"Color": n.image()})))


@kind
def procedural_in_a_group(n):
    def build(g, tint):
        noise = g.TexNoise(g.TexCoord().outputs["Object"], 0.7, 0)
        return g.BsdfDiffuse(g.multiply(noise.outputs[1], tint))

    return n.group(build, (1, 0.5, 0.5))


@kind
def box_projection(n):
    return n.BsdfDiffuse(n.image(n.TexCoord(), projection="BOX"))


@kind
def property_of_the_object(n):
    return n.BsdfDiffuse(n.Attribute(attribute_type="OBJECT", attribute_name="tint"))


@kind
def black_body(n):
    return n.BsdfDiffuse(n.multiply(n.Blackbody(3000), (0.3, 0.3, 0.3)))


def make(name):
    nodes = Nodes()
    return nodes.shown(KINDS[name](nodes))


def fast64(combiner=(1, 8, 4, 7), **settings):
    """As a file holds one, with no Fast64 installed. The default is TEXEL0 times SHADE."""
    material = s.with_shader("ShaderNodeHoldout", "N64")
    material["is_f3d"] = 1
    alpha = dict(zip(("A_alpha", "B_alpha", "C_alpha", "D_alpha"), (7, 7, 7, 1), strict=True))
    material["f3d_mat"] = {
        "combiner1": dict(zip("ABCD", combiner, strict=True)) | alpha,
        **settings,
    }
    return material
