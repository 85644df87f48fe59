import { JinjaSyntaxError, Untranslatable } from "./errors.ts";
import type { Token } from "./lexer.ts";
import type { Arguments, Expression } from "./tree.ts";

const CONSTANTS = new Map(
  Object.entries({ true: true, True: true, false: false, False: false, none: null, None: null }),
);
const COMPARISONS = ["==", "!=", "<", "<=", ">", ">=", "in"];
/** From the loosest to the tightest. Unlike Python's, Jinja's `**` groups to the left. */
const ARITHMETIC = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]];
const DEEPEST = 100;
const MOST_TOKENS = 10_000;

/** Reads the tokens of one tag, with Jinja's own grammar. */
export class ExpressionParser {
  readonly #tokens: Token[];
  readonly #firstLine: number;
  #at = 0;
  #depth = 0;

  constructor(tokens: Token[], line: number) {
    if (tokens.length > MOST_TOKENS) throw new Untranslatable("this expression is too long", line);
    this.#tokens = tokens;
    this.#firstLine = line;
  }

  get line(): number {
    return (this.#tokens[this.#at] ?? this.#tokens.at(-1))?.line ?? this.#firstLine;
  }

  #sees(text: string, ahead = 0): boolean {
    const token = this.#tokens[this.#at + ahead];
    return token?.text === text && token.kind !== "string";
  }

  /** Takes the next token if it is one of these. */
  take(...texts: string[]): string | undefined {
    const found = texts.find((text) => this.#sees(text));
    if (found) this.#at++;
    return found;
  }

  #fail(expected: string): never {
    const token = this.#tokens[this.#at];
    const found = !token ? "the end" : token.kind === "string" ? "a text in quotes" : token.text;
    throw new JinjaSyntaxError(`expected ${expected}, and found ${found}`, this.line);
  }

  expect(text: string): void {
    if (!this.take(text)) this.#fail(text);
  }

  end(): void {
    if (this.#at < this.#tokens.length) this.#fail("the end of the expression");
  }

  name(): string {
    const token = this.#tokens[this.#at];
    if (token?.kind !== "name") this.#fail("a name");
    this.#at++;
    return token.text;
  }

  /** Reads items with commas between them, up to a closing bracket. */
  separated<T>(closer: string, read: () => T): T[] {
    const items: T[] = [];
    while (!this.take(closer)) {
      if (items.length > 0) this.expect(",");
      if (items.length > 0 && this.take(closer)) break;
      items.push(read());
    }
    return items;
  }

  /** An expression, or several with commas between them. */
  tuple(read = () => this.expression()): Expression {
    const first = read();
    if (!this.#sees(",")) return first;
    const items = [first];
    while (this.take(",") && this.#at < this.#tokens.length && !this.#sees(")")) items.push(read());
    return { kind: "list", items, isTuple: true, line: first.line };
  }

  expression(): Expression {
    if (++this.#depth > DEEPEST) throw new Untranslatable("this expression is nested too deeply", this.line);
    let chosen = this.or();
    while (this.take("if")) {
      const test = this.or();
      const otherwise = this.take("else") ? this.expression() : undefined;
      chosen = { kind: "conditional", test, chosen, otherwise, line: chosen.line };
    }
    this.#depth--;
    return chosen;
  }

  #binary(operators: string[], read: () => Expression): Expression {
    let left = read();
    for (let operator = this.take(...operators); operator; operator = this.take(...operators))
      left = { kind: "binary", operator, left, right: read(), line: left.line };
    return left;
  }

  or(): Expression {
    return this.#binary(["or"], () => this.#binary(["and"], () => this.#not()));
  }

  #not(): Expression {
    const { line } = this;
    return this.take("not")
      ? { kind: "unary", operator: "not", operand: this.#not(), line }
      : this.#compare();
  }

  /** `a < b < c` is `a < b and b < c`. */
  #compare(): Expression {
    let left = this.#arithmetic();
    let all: Expression | undefined;
    for (const { line } = left; ; ) {
      const isNegated = this.#sees("in", 1) && this.take("not");
      const operator = this.take(...COMPARISONS);
      if (!operator) return all ?? left;
      const right = this.#arithmetic();
      let one: Expression = { kind: "binary", operator, left, right, line };
      if (isNegated) one = { kind: "unary", operator: "not", operand: one, line };
      all = all ? { kind: "binary", operator: "and", left: all, right: one, line } : one;
      left = right;
    }
  }

  #arithmetic(level = 0): Expression {
    const operators = ARITHMETIC[level];
    return operators
      ? this.#binary(operators, () => this.#arithmetic(level + 1))
      : this.filters(this.#unary());
  }

  #unary(): Expression {
    const { line } = this;
    const operator = this.take("-", "+");
    return this.#postfix(
      operator ? { kind: "unary", operator, operand: this.#unary(), line } : this.#primary(),
    );
  }

  #primary(): Expression {
    const { line } = this;
    if (this.take("[")) {
      return { kind: "list", items: this.separated("]", () => this.expression()), isTuple: false, line };
    }
    if (this.take("{")) {
      const pairs = this.separated("}", (): [Expression, Expression] => {
        const key = this.expression();
        this.expect(":");
        return [key, this.expression()];
      });
      return { kind: "dict", pairs, line };
    }
    if (this.take("(")) {
      const inside: Expression = this.#sees(")")
        ? { kind: "list", items: [], isTuple: true, line }
        : this.tuple();
      this.expect(")");
      return inside;
    }
    const token = this.#tokens[this.#at];
    if (!token || token.kind === "operator") this.#fail("a value");
    this.#at++;
    if (token.kind === "name") {
      const value = CONSTANTS.get(token.text);
      return value === undefined
        ? { kind: "name", name: token.text, line }
        : { kind: "literal", value, line };
    }
    if (token.kind !== "string") {
      const value = Number(token.text.replaceAll("_", ""));
      if (!(value <= Number.MAX_SAFE_INTEGER)) throw new Untranslatable(`${token.text} is too large`, line);
      return { kind: "literal", value, isFloat: token.kind === "float", line };
    }
    let value = token.text;
    while (this.#tokens[this.#at]?.kind === "string") value += this.#tokens[this.#at++]?.text;
    return { kind: "literal", value, line };
  }

  #postfix(start: Expression): Expression {
    for (let target = start; ; ) {
      const { line } = this;
      if (this.take(".")) {
        const isIndex = this.#tokens[this.#at]?.kind === "integer";
        const key: Expression = isIndex ? this.#primary() : { kind: "literal", value: this.name(), line };
        target = { kind: "member", target, key, isDotted: true, line };
      } else if (this.take("[")) {
        target = this.#subscript(target, line);
      } else if (this.#sees("(")) {
        target = { kind: "call", target, args: this.#arguments(), line };
      } else {
        return target;
      }
    }
  }

  #subscript(target: Expression, line: number): Expression {
    const bounds: (Expression | undefined)[] = [];
    do bounds.push(this.#sees(":") || this.#sees("]") ? undefined : this.expression());
    while (bounds.length < 3 && this.take(":"));
    const [key] = bounds;
    if (bounds.length === 1 && !key) this.#fail("a key");
    this.expect("]");
    return bounds.length === 1 && key
      ? { kind: "member", target, key, isDotted: false, line }
      : { kind: "slice", target, bounds, line };
  }

  #arguments(): Arguments {
    const args: Arguments = { positional: [], named: Object.create(null) };
    if (!this.take("(")) return args;
    this.separated(")", () => {
      if (this.take("*", "**")) throw new Untranslatable("arguments with * are not translated", this.line);
      if (!this.#sees("=", 1)) return void args.positional.push(this.expression());
      const name = this.name();
      this.expect("=");
      args.named[name] = this.expression();
    });
    return args;
  }

  #dottedName(): string {
    let name = this.name();
    while (this.take(".")) name += `.${this.name()}`;
    return name.replace(/^ansible\.(builtin|legacy)\./, "");
  }

  filter(target: Expression): Expression {
    return { line: this.line, kind: "filter", target, name: this.#dottedName(), args: this.#arguments() };
  }

  filters(start: Expression): Expression {
    for (let target = start; ; ) {
      if (this.take("|")) target = this.filter(target);
      else if (this.take("is")) target = this.#test(target);
      else return target;
    }
  }

  #test(target: Expression): Expression {
    const { line } = this;
    const isNegated = this.take("not");
    const name = this.#dottedName();
    const next = this.#tokens[this.#at];
    const isBare =
      next?.kind === "operator"
        ? "[{".includes(next.text)
        : next && !["else", "or", "and"].some((word) => this.#sees(word));
    const args = isBare ? { positional: [this.#postfix(this.#primary())], named: {} } : this.#arguments();
    const operand: Expression = { kind: "test", target, name, args, line };
    return isNegated ? { kind: "unary", operator: "not", operand, line } : operand;
  }
}
