// Parses as much of GLSL as the material is written in. Preprocessor conditions stay in the tree, around whole
// statements or members, so that one translation serves every material. A node is an array that starts with its kind.

const TOKEN = /#\w+|\n|\d+\.\d*(?:e-?\d+)?|\d+e-?\d+|\d+u?|\w+|\+\+|<<|>>|&&|\|\||[-+*/=!<>]=|\S/g;
// From the loosest to the tightest.
const OPERATORS = [["||"], ["&&"], ["|"], ["^"], ["&"], ["==", "!="], ["<", ">", "<=", ">="], ["<<", ">>"], ["+", "-"], ["*", "/"]];
const ASSIGNMENTS = ["=", "+=", "-=", "*=", "/="];
const isName = (token) => /^[a-z_]/i.test(token);

// The source must have no comments.
export function parseGlsl(source) {
  const bare = source.replace(/#ifdef GL_ES[^#]*#endif/g, "").replace(/\b(highp|mediump) /g, "");
  // Only a directive ends with its line.
  const tokens = bare.split("\n").flatMap((line) => `${line}${line.trim().startsWith("#") ? "\n" : ""}`.match(TOKEN) ?? []);
  let next = 0;

  const peek = (ahead = 0) => tokens[next + ahead];
  const take = () => tokens[next++];
  const skip = (token) => peek() === token && Boolean(take());
  function expect(token) {
    if (!skip(token)) throw new Error(`Expected "${token}" before "${tokens.slice(next, next + 12).join(" ")}".`);
  }

  function closedBy(token, parse) {
    const result = parse();
    expect(token);
    return result;
  }

  function listOf(parse, end) {
    const items = [];
    if (peek() !== end) do items.push(parse()); while (skip(","));
    expect(end);
    return items;
  }

  function operand() {
    if (["-", "!", "~"].includes(peek())) return ["unary", take(), operand()];
    let node = skip("(") ? closedBy(")", expression) : [isName(peek()) ? "name" : "number", take()];
    for (;;) {
      if (skip("(")) node = ["call", node[1], listOf(expression, ")")];
      else if (skip("[")) node = ["index", node, closedBy("]", expression)];
      else if (skip(".")) node = ["member", node, take()];
      else return node;
    }
  }

  function binary(level) {
    if (level === OPERATORS.length) return operand();
    let node = binary(level + 1);
    while (OPERATORS[level].includes(peek())) node = ["binary", take(), node, binary(level + 1)];
    return node;
  }

  function expression() {
    const node = binary(0);
    return skip("?") ? ["select", node, closedBy(":", expression), expression()] : node;
  }

  // Gives statements, up to the end of a block or of a preprocessor condition's branch.
  function statements() {
    const list = [];
    while (![undefined, "}", "#elif", "#else", "#endif"].includes(peek())) list.push(...statement());
    return list;
  }

  const body = () => (skip("{") ? closedBy("}", statements) : statement());

  function condition() {
    const test = closedBy("\n", expression), then = statements();
    if (skip("#elif")) return ["#if", test, then, [condition()]];
    const otherwise = skip("#else") && skip("\n") ? statements() : [];
    expect("#endif");
    expect("\n");
    return ["#if", test, then, otherwise];
  }

  // for (int k = first; k < bound; k++), or with <=
  function loop() {
    ["(", "int"].forEach(expect);
    const counter = closedBy("=", take), first = closedBy(";", expression);
    const [, comparison, , bound] = closedBy(";", expression);
    [counter, "++", ")"].forEach(expect);
    return ["for", counter, first, comparison === "<=" ? ["binary", "+", bound, ["number", "1"]] : bound, body()];
  }

  function declarations(qualifier) {
    const type = take();
    if (peek(1) === "(") return [["function", type, closedBy("(", take), listOf(() => take() && take(), ")"), body()]];
    return listOf(() => [qualifier, type, take(), skip("[") ? closedBy("]", expression) : null, skip("=") ? expression() : null], ";");
  }

  // One statement may declare several names, so this gives a list.
  function statement() {
    if (skip("#if")) return [condition()];
    if (skip("#define")) return [["#define", take(), closedBy("\n", expression)]];
    if (skip("struct")) return [closedBy(";", () => ["struct", take(), body()])];
    if (skip("if")) return [["if", skip("(") && closedBy(")", expression), body(), skip("else") ? body() : []]];
    if (skip("for")) return [loop()];
    if (skip("return")) return [["return", closedBy(";", expression)]];
    if (skip("break")) return [closedBy(";", () => ["break"])];
    if (["uniform", "const"].includes(peek())) return declarations(take());
    if (isName(peek()) && isName(peek(1))) return declarations("variable");
    const target = expression();
    if (!ASSIGNMENTS.includes(peek())) expect("=");
    return [["assignment", take(), target, closedBy(";", expression)]];
  }

  const tree = statements();
  if (peek()) throw new Error(`"${peek()}" closes nothing.`);
  return tree;
}
