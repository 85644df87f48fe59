import { JinjaSyntaxError, Untranslatable } from "./errors.ts";
import type { Chunk } from "./lexer.ts";
import { ExpressionParser } from "./parse-expression.ts";
import { CAPTURED, type Expression, type Of, type Statement } from "./tree.ts";

/** Sound tags that need other files, or have no like in a Trowel template. */
const REFUSED = "extends import from call with autoescape break continue".split(" ");
const DEEPEST = 100;

/** Gives the statements of the template that a line includes. */
export type Include = (name: string, line: number) => Statement[];

interface Opening {
  tag: string;
  line: number;
}

/** A body, and the tag that ended it. */
interface Ended {
  body: Statement[];
  closer: string;
  rest: ExpressionParser;
}

function targets(tag: ExpressionParser): string[] {
  if (tag.take("(")) return tag.separated(")", () => tag.name());
  const names = [tag.name()];
  while (tag.take(",")) {
    if (tag.take("("))
      throw new Untranslatable("nested names in a loop or a set are not translated", tag.line);
    names.push(tag.name());
  }
  return names;
}

class TemplateParser {
  readonly #chunks: Chunk[];
  readonly #include: Include | undefined;
  #at = 0;
  #depth = 0;

  constructor(chunks: Chunk[], include: Include | undefined) {
    this.#chunks = chunks;
    this.#include = include;
  }

  until(closers: string[], opening?: Opening): Ended {
    if (++this.#depth > DEEPEST) throw new Untranslatable("the blocks are nested too deeply", opening?.line);
    const body: Statement[] = [];
    for (let chunk = this.#chunks[this.#at++]; chunk; chunk = this.#chunks[this.#at++]) {
      if (!("tokens" in chunk)) {
        body.push(chunk);
        continue;
      }
      const { line } = chunk;
      const rest = new ExpressionParser(chunk.tokens, line);
      if (chunk.kind === "output") {
        body.push({ kind: "output", value: rest.tuple(), line });
        rest.end();
        continue;
      }
      const tag = rest.name();
      if (closers.includes(tag)) {
        this.#depth--;
        return { body, closer: tag, rest };
      }
      body.push(this.#statement({ tag, line }, rest));
    }
    if (opening) throw new JinjaSyntaxError(`this ${opening.tag} has no end${opening.tag}`, opening.line);
    return { body, closer: "", rest: new ExpressionParser([], 0) };
  }

  /** The body after a tag that has been read to its end. */
  #body(head: ExpressionParser, opening: Opening, ...closers: string[]): Ended {
    head.take(":");
    head.end();
    const ended = this.until([...closers, `end${opening.tag}`], opening);
    if (ended.closer.startsWith("end") && opening.tag !== "block") ended.rest.end();
    return ended;
  }

  #statement(opening: Opening, head: ExpressionParser): Statement {
    const { tag, line } = opening;
    const captured: Expression = { kind: "name", name: CAPTURED, line };
    switch (tag) {
      case "if":
        return this.#if(opening, head);
      case "for":
        return this.#for(opening, head);
      case "set": {
        const names = targets(head);
        const attribute = head.take(".") && head.name();
        if (!head.take("=")) {
          const value = head.filters(captured);
          return { kind: "capture", name: names[0], value, body: this.#body(head, opening).body, line };
        }
        const value = head.tuple();
        head.end();
        return { kind: "set", names, attribute, value, line };
      }
      case "do": {
        const value = head.tuple();
        head.end();
        return { kind: "set", names: ["_"], value, line };
      }
      case "filter": {
        const value = head.filters(head.filter(captured));
        return { kind: "capture", value, body: this.#body(head, opening).body, line };
      }
      case "macro": {
        const name = head.name();
        head.expect("(");
        const parameters = head.separated(")", () => ({
          name: head.name(),
          fallback: head.take("=") ? head.expression() : undefined,
        }));
        return { kind: "macro", name, parameters, body: this.#body(head, opening).body, line };
      }
      case "block": {
        head.name();
        const isScoped = head.take("scoped") !== undefined;
        return { kind: "block", isScoped, body: this.#body(head, opening).body, line };
      }
      case "include": {
        const name = head.expression();
        const isPlain = name.kind === "literal" && !head.take("ignore") && !head.take("without");
        if (!isPlain || !this.#include)
          throw new Untranslatable("only an {% include %} of a plain name in a template is translated", line);
        if (head.take("with")) head.expect("context");
        head.end();
        return { kind: "block", isScoped: true, body: this.#include(String(name.value), line), line };
      }
    }
    if (REFUSED.includes(tag)) throw new Untranslatable(`{% ${tag} %} is not translated`, line);
    const isStray = /^(end|else$|elif$)/.test(tag);
    throw new JinjaSyntaxError(isStray ? `${tag} is not expected here` : `there is no tag ${tag}`, line);
  }

  #if(opening: Opening, first: ExpressionParser): Statement {
    const branches: Of<"if">["branches"] = [];
    for (let [closer, head] = ["elif", first]; closer !== "endif"; ) {
      const test = closer === "elif" ? head.tuple() : undefined;
      const ended = this.#body(head, opening, ...(test ? ["elif", "else"] : []));
      branches.push({ test, body: ended.body });
      ({ closer, rest: head } = ended);
    }
    return { kind: "if", branches, line: opening.line };
  }

  #for(opening: Opening, head: ExpressionParser): Statement {
    const names = targets(head);
    head.expect("in");
    const list = head.tuple(() => head.or());
    const test = head.take("if") ? head.expression() : undefined;
    if (head.take("recursive")) throw new Untranslatable("a recursive loop is not translated", opening.line);
    const { body, closer, rest } = this.#body(head, opening, "else");
    const empty = closer === "else" ? this.#body(rest, opening).body : [];
    return { kind: "for", names, list, test, body, empty, line: opening.line };
  }
}

export const parseTemplate = (chunks: Chunk[], include?: Include): Statement[] =>
  new TemplateParser(chunks, include).until([]).body;
