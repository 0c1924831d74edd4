// GLSL's values and control flow in three.js's nodes, for the generated tsl.js. tools/write-tsl.js says how it uses them.
import * as TSL from "three/tsl";

const { bool, int, If, Loop } = TSL;
const SAME_IN_TSL = `float int uint bool vec2 vec3 vec4 ivec2 ivec3 uvec2 mat3 abs atan clamp cos cross dFdx dFdy dot exp2 floor fract
  length log2 max min mix normalize pow radians reflect sin smoothstep sqrt step transpose Break`.split(/\s+/);
// Each operator's node, and its value for two integers that are known beforehand.
const BINARY = {
  "+": ["add", (a, b) => a + b], "-": ["sub", (a, b) => a - b], "*": ["mul", (a, b) => a * b], "/": ["div", (a, b) => Math.trunc(a / b)],
  "<": ["lessThan", (a, b) => a < b], "<=": ["lessThanEqual", (a, b) => a <= b], "==": ["equal", (a, b) => a === b],
  ">": ["greaterThan", (a, b) => a > b], ">=": ["greaterThanEqual", (a, b) => a >= b], "!=": ["notEqual", (a, b) => a !== b],
  "&&": ["and", (a, b) => Boolean(a && b)], "||": ["or", (a, b) => Boolean(a || b)],
  "&": ["bitAnd"], "|": ["bitOr"], "^": ["bitXor"], "<<": ["shiftLeft"], ">>": ["shiftRight"],
};
const UNARY = { "-": ["negate", (a) => -a], "!": ["not", (a) => !a], "~": ["bitNot"] };

const isKnown = (value) => typeof value !== "object";
const isCompound = (value) => !isKnown(value) && !value.isNode;
const asNode = (value) => (isKnown(value) ? (typeof value === "boolean" ? bool : int)(value) : value);
const applied = ([name, fold], ...operands) => (fold && operands.every(isKnown) ? fold(...operands) : TSL[name](...operands.map(asNode)));

// Changes each node of a struct or an array, or a lone one.
function mapped(value, change) {
  if (!isCompound(value)) return change(value);
  return Array.isArray(value) ? value.map((one) => mapped(one, change)) : Object.fromEntries(Object.entries(value).map(([key, one]) => [key, mapped(one, change)]));
}

// A node is an expression, which is worked out where it is used. These fix its value where GLSL would.
const variable = (value) => mapped(value, (one) => asNode(one).toVar());
const constant = (value) => (isKnown(value) ? value : variable(value));
const parameter = (value) => (isKnown(value) || isCompound(value) || value.isVarNode && !value.intent ? value : value.toVar());

function assign(target, value) {
  if (!isCompound(target)) return target.assign(asNode(value));
  for (const key of Object.keys(target)) assign(target[key], value[key]);
}

function struct(describe) {
  const members = {};
  describe(members);
  const construct = (...values) => Object.fromEntries(Object.entries(members).map(([name, blank], k) => [name, values.length ? constant(values[k]) : blank()]));
  return Object.assign(construct, { isStruct: true });
}

function blank(type, length) {
  if (length !== undefined) return Array.from({ length }, () => blank(type));
  return type.isStruct ? type() : type(0).toVar();
}

function when(test, then, otherwise) {
  if (isKnown(test)) return (test ? then : otherwise)?.();
  const branch = If(test, () => void then());
  if (otherwise) branch.Else(() => void otherwise());
}

function either(type, test, then, otherwise) {
  const result = blank(type);
  when(test, () => assign(result, then()), () => assign(result, otherwise()));
  return result;
}

// A sampler is a texture node. Only an array's third coordinate is apart.
const at = (sampler, place) => (sampler.value.isData3DTexture ? sampler.sample(place) : sampler.sample(place.xy).depth(int(place.z)));

// `uniform(name, type, length)` gives a uniform's node, or a list of them for an array.
export function glslNodes(defines, uniform) {
  return {
    ...Object.fromEntries(SAME_IN_TSL.map((name) => [name, TSL[name]])),
    defines: { ...defines }, uniform, variable, constant, parameter, assign, struct, blank, when, either,
    unary: (operator, operand) => applied(UNARY[operator], operand),
    binary: (left, operator, right) => applied(BINARY[operator], left, right),
    select: (test, then, otherwise) => (isKnown(test) ? (test ? then : otherwise) : TSL.select(test, asNode(then), asNode(otherwise))),
    element: (array, index) => (Array.isArray(array) ? array[index] : array.element(asNode(index))),
    unrolled: (first, bound, body) => Array.from({ length: bound - first }, (_, k) => body(first + k)),
    loop: (start, end, body) => Loop({ start, end }, ({ i }) => void body(i)),
    inversesqrt: TSL.inverseSqrt,
    textureLod: (sampler, place, level) => at(sampler, parameter(place)).level(level),
    textureGrad: (sampler, place, dx, dy) => at(sampler, parameter(place)).grad(dx, dy),
    texelFetch: (sampler, texel) => sampler.load(texel),
  };
}
