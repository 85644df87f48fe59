import * as js from "./code.ts";
import { outline, type Piece } from "./pieces.ts";

/** After this column, a line goes on inside a tag, where a line end adds nothing to the text. */
const WRAP_AT = 72;

const escaped = (code: string): string => code.replaceAll("%>", "%\\x3e");

/**
 * Writes pieces as a Trowel template. Trowel drops a line that has only statements and space, with its line end.
 * So a statement at the start of a line gets a line to itself, and space that must stay is put into a tag.
 */
class TemplateWriter {
  #done = "";
  #line = "";
  /** Text that is held back, since a `<` and a `%` may come in two pieces. */
  #text = "";
  #hasTag = false;
  #hasContent = false;
  #depth = 0;

  #endLine(end: string): void {
    if (this.#hasTag && !this.#hasContent)
      this.#line = this.#line.replace(/^[ \t]+/, (space) => `<%= ${js.quoted(space)} %>`);
    this.#done += this.#line + end;
    this.#line = "";
    this.#hasTag = this.#hasContent = false;
  }

  #flush(): void {
    for (const [at, line] of this.#text.split("\n").entries()) {
      if (at > 0) this.#endLine("\n");
      this.#line += line
        .replaceAll("<%", "<%%")
        .replace(/[\r\ufeff]/g, (unit) => `<%= ${js.quoted(unit)} %>`);
      this.#hasContent ||= /[^ \t]/.test(line);
    }
    this.#text = "";
  }

  #tag(opener: string, inside: string): void {
    this.#flush();
    if (this.#line === "") {
      this.#done += `${"  ".repeat(this.#depth)}${opener}${inside}%>\n`;
      return;
    }
    this.#line += opener + inside;
    const isLong = this.#line.length - this.#line.lastIndexOf("\n") > WRAP_AT;
    this.#line = `${isLong ? `${this.#line.trimEnd()}\n` : this.#line}%>`;
    this.#hasTag = true;
  }

  #code(code: string): void {
    this.#tag("<%", ` ${escaped(code)} `);
  }

  write(pieces: Piece[]): void {
    for (const piece of pieces) {
      if (piece.kind === "text") this.#text += piece.text;
      else if (piece.kind === "comment") this.#tag("<%#", piece.text.replaceAll("%>", "% >"));
      else if (piece.kind === "code") this.#code(piece.code);
      else if (piece.kind === "value") this.#value(piece);
      else if ("body" in piece || "branches" in piece) this.#nested(outline(piece));
    }
  }

  #value(piece: Piece & { kind: "value" }): void {
    const { code, constant } = piece.print();
    if (constant !== undefined) {
      this.#text += constant;
      return;
    }
    this.#flush();
    this.#line += `<%= ${escaped(code)} %>`;
    this.#hasContent = true;
  }

  #nested(parts: (string | Piece[])[]): void {
    for (const part of parts) {
      if (typeof part === "string") {
        this.#code(part);
        continue;
      }
      this.#depth++;
      this.write(part);
      this.#depth--;
    }
  }

  finish(): string {
    this.#flush();
    this.#endLine("");
    return this.#done;
  }
}

export function writeTemplate(pieces: Piece[]): string {
  const writer = new TemplateWriter();
  writer.write(pieces);
  return writer.finish();
}
