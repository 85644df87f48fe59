import { Code, type Fields, isFields, isName, type Value } from "./code.ts";
import { foldedCode, foldedText, WIDTH } from "./folding.ts";
import { type Step, tidy } from "./step.ts";

/** By container: the comment above each of its keys. `END` is the one below the last. */
const memberComments = new WeakMap<object, Map<string | symbol, string>>();
export const END = Symbol("end");
/** A step's own comment. As a key, it outlasts the copying of the step. */
export const COMMENT = "//";

export function comment(container: object, key: string | number | symbol, text: string | undefined): void {
  if (text === undefined) return;
  const comments = memberComments.get(container) ?? new Map();
  memberComments.set(container, comments.set(typeof key === "number" ? String(key) : key, text));
}

export function copyComments<T extends object>(from: object, to: T): T {
  for (const [key, text] of memberComments.get(from) ?? []) comment(to, key, text);
  return to;
}

function commentLines(text: string | undefined, indent: string): string[] {
  const room = Math.max(40, WIDTH - indent.length - 3);
  return (text?.split(/[\n\r\u2028\u2029]/) ?? []).flatMap((line) => {
    const pieces =
      line.length <= room ? [line] : (line.match(new RegExp(`.{1,${room}}(?= |$)| ?\\S+`, "g")) ?? []);
    return pieces.map((piece) => `${indent}//${/^[^\s#]/.test(piece) ? " " : ""}${piece}`.trimEnd());
  });
}

/** `data` is a file in which nothing is evaluated. The others say what a script has at this place. */
type Role = "data" | "script" | "steps" | "handlers" | "step" | "value";

const STEP_LISTS = ["assertions", "onFailure", "always", "stages"];

function roleInside(role: Role, key: string): Role {
  if (role === "data") return role;
  if (role === "steps" || role === "handlers") return "step";
  if (role !== "value" && STEP_LISTS.includes(key)) return "steps";
  return role === "script" && key === "handlers" ? "handlers" : "value";
}

interface Member {
  label: string;
  value: Value;
  role: Role;
  comment: string | undefined;
}

function membersOf(container: Value[] | Fields, role: Role): Member[] {
  const own = role === "step" ? tidy({ ...(container as Step), [COMMENT]: undefined }) : container;
  return Object.entries(own).flatMap(([key, value]) => {
    if (value === undefined) return [];
    const inner = roleInside(role, key);
    const ofStep = inner === "step" ? ((value as Step)[COMMENT] as string | undefined) : undefined;
    const label = Array.isArray(container) ? "" : `${isName(key) ? key : JSON.stringify(key)}: `;
    return { label, value, role: inner, comment: ofStep ?? memberComments.get(container)?.get(key) };
  });
}

function scriptText(value: string | Code, role: Role): string {
  if (value instanceof Code) return /^(\{|function\b)/.test(value.js) ? `{(${value.js})}` : `{${value.js}}`;
  return role !== "data" && /^\\*\{/.test(value) && value.trimEnd().endsWith("}") ? `\\${value}` : value;
}

/** Undefined where a comment, a list of steps or text of several lines needs more than one. */
function oneLine(value: Value, role: Role): string | undefined {
  if (typeof value === "string" && /\n./s.test(value) && value.length > 60) return undefined;
  if (typeof value === "string" || value instanceof Code) return JSON.stringify(scriptText(value, role));
  if (!Array.isArray(value) && !isFields(value)) return String(value);
  const members = membersOf(value, role);
  if (memberComments.has(value) || (members.length > 0 && ["script", "steps", "handlers"].includes(role)))
    return undefined;
  const parts: string[] = [];
  for (const member of members) {
    const text = member.comment === undefined ? oneLine(member.value, member.role) : undefined;
    if (text === undefined || text.length > WIDTH) return undefined;
    parts.push(member.label + text);
  }
  return Array.isArray(value) ? `[${parts.join(", ")}]` : parts.length > 0 ? `{ ${parts.join(", ")} }` : "{}";
}

function written(value: Value, role: Role, indent: string, column: number): string {
  const line = oneLine(value, role);
  if (line !== undefined && column + line.length < WIDTH) return line;
  if (value instanceof Code) return foldedCode(scriptText(value, role), column, `${indent}  `);
  if (typeof value === "string") return foldedText(scriptText(value, role), column);
  if (!Array.isArray(value) && !isFields(value)) return String(value);
  const inner = `${indent}  `;
  const lines = membersOf(value, role).flatMap((member) => [
    ...commentLines(member.comment, inner),
    `${inner}${member.label}${written(member.value, member.role, inner, inner.length + member.label.length)},`,
  ]);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  return [open, ...lines, ...commentLines(memberComments.get(value)?.get(END), inner), indent + close].join(
    "\n",
  );
}

export function json5Text(value: Fields, role: "data" | "script", heading?: string): string {
  return `${[...commentLines(heading, ""), written(value, role, "", 0)].join("\n")}\n`;
}
