// Writes parsed GLSL as JavaScript that builds three.js's nodes, by way of src/glsl-nodes.js, which is `$` in it.
//
// Calls are inlined and loops unrolled, as a GLSL compiler would have them. So a struct is a plain object of nodes, and
// an integer that is known beforehand is a plain number. Preprocessor conditions become JavaScript's own.

const contains = (node, test) => Array.isArray(node) && (test(node) || node.some((part) => contains(part, test)));
const rootOf = (target) => (target[0] === "name" ? target[1] : rootOf(target[1]));
const returns = (node) => contains(node, ([kind]) => kind === "return");
const indented = (lines) => lines.map((line) => `  ${line}`);

function namesIn(list, kinds) {
  return list.flatMap((node) => (node[0] === "#if" ? namesIn([...node[2], ...node[3]], kinds) : kinds.includes(node[0]) ? [node[node[0] === "struct" ? 1 : 2]] : []));
}

// Gives a module whose `materialFunctions($)` returns the functions that `wanted` names.
export function writeTsl(tree, wanted) {
  const callables = new Set(namesIn(tree, ["function", "struct"]));
  const globals = new Set(namesIn(tree, ["uniform", "const"]));
  let current = null; // the function that is being written

  const typeOf = (type) => (callables.has(type) ? type : `$.${type}`);
  const isAssigned = (name) => contains(current.body, ([kind, , target]) => kind === "assignment" && rootOf(target) === name);
  const isLocal = (name) => current?.parameters.includes(name) || contains(current?.body, (node) => (node[0] === "for" ? node[1] : ["variable", "const"].includes(node[0]) && node[2]) === name);
  const closure = (list, parameter = "") => [`(${parameter}) => {`, ...indented(block(list)), "}"];
  const around = (before, lines, after) => lines.map((line, k) => `${k ? "" : before}${line}${k === lines.length - 1 ? after : ""}`);
  const joined = (first, second) => [...first.slice(0, -1), ...around(`${first.at(-1)}, `, second, "")];

  const EXPRESSIONS = {
    number: (text) => (text.endsWith("u") ? `$.uint(${parseInt(text)})` : /[.e]/.test(text) ? `$.float(${Number(text)})` : text),
    name: (name) => (isLocal(name) || ["true", "false"].includes(name) ? name : globals.has(name) ? `${name}()` : `$.defines.${name}`),
    unary: (operator, operand) => `$.unary("${operator}", ${value(operand)})`,
    binary: (operator, left, right) => `$.binary(${value(left)}, "${operator}", ${value(right)})`,
    select: (...parts) => `$.select(${parts.map(value).join(", ")})`,
    call: (name, parts) => `${typeOf(name)}(${parts.map(value).join(", ")})`,
    index: (array, index) => `$.element(${value(array)}, ${value(index)})`,
    member: (owner, name) => `${value(owner)}.${name}`,
  };
  const value = ([kind, ...parts]) => EXPRESSIONS[kind](...parts);
  const blank = (type, length) => `$.blank(${typeOf(type)}${length ? `, ${value(length)}` : ""})`;
  const condition = (test, then, otherwise) => [`if (${value(test)}) {`, ...indented(then), ...(otherwise.length ? ["} else {", ...indented(otherwise)] : []), "}"];
  const members = (list) => list.flatMap(([kind, ...parts]) => (kind === "#if" ? condition(parts[0], members(parts[1]), members(parts[2])) : `members.${parts[1]} = () => ${blank(parts[0], parts[2])};`));
  const local = (type, name, length, start) => [`var ${name} = ${start ? `$.${isAssigned(name) ? "variable" : "constant"}(${value(start)})` : blank(type, length)};`];

  const STATEMENTS = {
    "#if": (test, then, otherwise) => condition(test, block(then), block(otherwise)),
    "#define": (name, meaning) => [`$.defines.${name} = ${value(meaning)};`],
    struct: (name, list) => [`var ${name} = $.struct((members) => {`, ...indented(members(list)), "});"],
    uniform: (type, name, length) => [`var ${name} = () => $.uniform("${name}", "${type}"${length ? `, ${value(length)}` : ""});`],
    const: (type, name, length, start) => (current ? local(type, name, length, start) : [`var ${name} = () => ${value(start)};`]),
    variable: local,
    assignment: (operator, target, source) => [`$.assign(${value(target)}, ${value(operator === "=" ? source : ["binary", operator[0], target, source])});`],
    if: (test, then, otherwise) => around(`$.when(${value(test)}, `, otherwise.length ? joined(closure(then), closure(otherwise)) : closure(then), ");"),
    for: (counter, first, bound, list) => around(`$.${contains(list, ([kind]) => kind === "break") ? "loop" : "unrolled"}(${value(first)}, ${value(bound)}, `, closure(list, counter), ");"),
    break: () => ["$.Break();"],
    return: (result) => [`return ${value(result)};`],
    function(type, name, parameters, body) {
      current = { type, parameters, body };
      const held = parameters.map((one) => `${one} = $.${isAssigned(one) ? "variable" : "parameter"}(${one});`);
      const lines = [`var ${name} = (${parameters.join(", ")}) => {`, ...indented([...held, ...block(body)]), "};"];
      current = null;
      return lines;
    },
  };

  // Inlined code cannot return early. So what follows a branch that may return goes into each side that does not.
  function block([first, ...rest]) {
    if (!first) return [];
    const [kind, test, ...sides] = first;
    if (!current || !["if", "#if"].includes(kind) || !returns(sides)) return [...STATEMENTS[kind](...first.slice(1)), ...block(rest)];
    const [then, otherwise] = sides.map((side) => (side.at(-1)?.[0] === "return" ? side : [...side, ...rest]));
    if (kind === "#if") return STATEMENTS[kind](test, then, otherwise);
    return around(`return $.either(${typeOf(current.type)}, ${value(test)}, `, joined(closure(then), closure(otherwise)), ");");
  }

  return ["export function materialFunctions($) {", ...indented([...block(tree), `return { ${wanted.join(", ")} };`]), "}", ""].join("\n");
}
