// Stretches a finished picture over the viewport.

uniform sampler2D picture;

in vec2 screen;
out vec4 colour;

void main() {
    colour = texture(picture, screen);
}
