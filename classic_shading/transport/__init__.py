"""Light transport on plain arrays, with no Blender: `SceneData` and points in, light out."""
