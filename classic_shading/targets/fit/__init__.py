"""Colours that best match the light over the faces, and cuts where no colours can."""
