import type { Format } from "../format.ts";
import { type Dialect, needOneLine } from "./dialect.ts";
import { LineEditor } from "./editor.ts";

const COMMAND = String.raw`\x60[^\x60]*\x60|\$\((?:[^()]|\([^()]*\))*\)`;
const QUOTED = String.raw`'[^']*'|"(?:\\[\s\S]|[^"\\])*"|\\[^]`;
/** systemd and dotenv take spaces without quotes. A second assignment on the line is not part of the value. */
const VALUE = new RegExp(
  String.raw`(?:${QUOTED}|${COMMAND}|[^\s'"\\\x60;]|;(?=[^\s;])|[ \t]+(?=[^\s#;])(?!\w+=))*`,
  "y",
);

function read(written: string): string | undefined {
  if (
    /[$`]/.test(
      written.replace(new RegExp(QUOTED, "g"), (part) => (part[0] === '"' ? part.replace(/\\./gs, "") : "")),
    )
  )
    return undefined;
  return written.replace(new RegExp(QUOTED, "g"), (part) => {
    if (part[0] === "'") return part.slice(1, -1);
    const [body, escapes] = part[0] === '"' ? [part.slice(1, -1), /\\(["\\$`\n])/g] : [part, /\\(.)/gs];
    return body.replace(escapes, (_, character: string) => character.replace("\n", ""));
  });
}

/** Escapes come last, as `sh`, systemd and dotenv libraries agree on quotes more than on those. */
function write(value: string, old: string): string {
  if (/^[\w@%+=:,./-]*$/.test(value) && !/^["']/.test(old)) return value;
  if (!value.includes("'") && (old.startsWith("'") || /["\\$`]/.test(value))) return `'${value}'`;
  return `"${value.replace(/["\\$`]/g, "\\$&")}"`;
}

export const editorFor: Format["editorFor"] = ({ isCrlf }) =>
  new LineEditor({
    ignored: /^#|^export([ \t]+\w+)+$/,
    name: /(?:export[ \t]+)?([A-Za-z_]\w*)([ \t]*=(?:[ \t]+(?=[^\s#]))?)/y,
    value: () => VALUE,
    trailer: /(?:;[ \t]*export[ \t]+\w+[ \t]*)?(?:#.*)?/y,
    expected: "one NAME=value or a comment, or a quote is not closed",
    separator: "=",
    winner: () => "last",
    read,
    write(value, old) {
      if (isCrlf || value.includes("\r")) needOneLine(value);
      return write(value, old);
    },
  } satisfies Dialect);
