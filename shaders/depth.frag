// For passes that write depth, or black under the lights that follow.

out vec4 colour;

void main() {
    colour = vec4(0.0, 0.0, 0.0, 1.0);
}
