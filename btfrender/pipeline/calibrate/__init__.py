"""The first stage: fitting the camera and the lamps, so that every texel has its view, its light and its radiance."""
