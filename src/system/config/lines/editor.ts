import type { Json } from "../../ledger.ts";
import {
  aboveComments,
  appendSection,
  type Editor,
  insertLines,
  type KeyPath,
  lineAt,
  splice,
} from "../format.ts";
import { booleanLike, type Dialect, truthOf } from "./dialect.ts";
import { type Setting, type Sheet, scan } from "./scan.ts";

type Scalar = string | number | boolean | null;

/** A key as the script spells it, and in its canonical form. */
interface Address {
  title: string | undefined;
  spelt: string;
  section: string;
  name: string;
}

const DECIMAL = /^[+-]?(0|[1-9]\d{0,14})(\.\d+)?$/;

const isAt =
  ({ section, name }: Address) =>
  (setting: Setting) =>
    setting.section === section && setting.name === name;

/** Edits a file that has a setting on each line. */
export class LineEditor implements Editor {
  readonly dialect: Dialect;

  constructor(dialect: Dialect) {
    this.dialect = dialect;
  }

  set(text: string, key: KeyPath, value: Json): string {
    const address = this.address(key);
    const values = this.#scalars(value);
    const sheet = scan(this.dialect, text);
    const all = this.#find(text, sheet, address);
    if (!Array.isArray(value) && all.length > 0 && all.every((each) => this.has(each, value))) return text;
    const lines = Array.isArray(value) ? all : this.#counting(text, all);

    let edited = this.#add(text, sheet, address, values.slice(lines.length));
    for (const [index, line] of [...lines.entries()].reverse()) {
      const wanted = values[index];
      edited =
        wanted === undefined ? splice(edited, line.start, line.next) : this.#replace(edited, line, wanted);
    }
    if (edited !== text) this.#verify(sheet, edited, address, values);
    return edited;
  }

  remove(text: string, key: KeyPath): string {
    const address = this.address(key);
    const sheet = scan(this.dialect, text);
    const lines = this.#find(text, sheet, address);
    const edited = lines.reduceRight((rest, { start, next }) => splice(rest, start, next), text);
    if (edited !== text) this.#verify(sheet, edited, address, []);
    return edited;
  }

  address(key: KeyPath): Address {
    const { sections, canonical, name: pattern, separator, ignored } = this.dialect;
    if (key.length > (sections ? 2 : 1))
      throw new Error(`In this format "key" is one name${sections ? ", or a section and a name" : ""}`);
    const [spelt = "", title] = key.map(String).reverse();
    if (title === undefined && sections?.isRequired)
      throw new Error(`Each setting of this file is in a section. Write "key" as ["section", "${spelt}"]`);
    const line = `${spelt}${separator}x`;
    if (ignored.test(line) || sections?.find(line) || new RegExp(pattern).exec(line)?.[1] !== spelt)
      throw new Error('"key" is not a name that this file can hold');
    if (title !== undefined && sections?.find(sections.heading(title)) !== title)
      throw new Error('"key" does not start with a section that this file can hold');
    const section = title === undefined ? "" : (sections?.canonical?.(title) ?? title);
    return { title, spelt, section, name: canonical?.(spelt) ?? spelt };
  }

  /** Whether a line has this value, in whatever spelling. */
  has({ separator, written, name }: Setting, value: Json): boolean {
    const { read, booleans, meaning = String } = this.dialect;
    if (separator === undefined || value === null) return separator === undefined && (value ?? true) === true;
    const actual = read(written, name);
    if (actual === undefined) return false;
    if (booleans && typeof value === "boolean") return truthOf(actual) === value;
    if (booleans && typeof value === "number" && DECIMAL.test(actual)) return Number(actual) === value;
    if (meaning(actual) === meaning(String(value))) return true;
    // Where values are written as they are given, they may bring their own quotes.
    return written === value && this.dialect.write(value, "", name) === value;
  }

  #find(text: string, { settings }: Sheet, address: Address): Setting[] {
    const lines = settings.filter(isAt(address));
    if (lines.length > 0 || !this.dialect.mayIgnoreCase) return lines;
    const folded = ({ section, name }: Address | Setting): string => `${section}\n${name}`.toLowerCase();
    const twin = settings.find((each) => folded(each) === folded(address));
    if (!twin) return lines;
    throw new Error(
      `Line ${lineAt(text, twin.start)} has it in other capitals, which the program may ignore. Spell "key" as the file does`,
    );
  }

  #scalars(value: Json): Scalar[] {
    return (Array.isArray(value) ? value : [value]).map((each) => {
      if (each === null && !this.dialect.hasFlags) throw new Error('"value" cannot be null in this file');
      if (each !== null && typeof each === "object")
        throw new Error('In this format "value" is text, a number, a boolean, or a list of those');
      if (typeof each === "string" && each.includes("\0")) throw new Error('"value" has a NUL character');
      return each;
    });
  }

  /** Of the lines that have one name, the one that the program goes by. */
  #counting(text: string, lines: Setting[]): Setting[] {
    if (!lines[0] || lines.length === 1) return lines;
    const winner = this.dialect.winner?.(lines[0].name);
    if (winner) return winner === "first" ? lines.slice(0, 1) : lines.slice(-1);
    const numbers = lines.slice(0, 5).map(({ start }) => lineAt(text, start));
    throw new Error(
      `It is on several lines (${numbers.join(", ")}${lines.length > 5 ? ", …" : ""}), which may all count. ` +
        'Give "value" as a list of the values to keep, even if that is only one',
    );
  }

  #spell(value: NonNullable<Scalar>, name: string, old = ""): string {
    const { booleans, read, write } = this.dialect;
    if (typeof value !== "boolean" || !booleans) return write(String(value), old, name);
    return write(booleanLike(read(old, name) ?? "", value) ?? booleans[value ? 0 : 1], old, name);
  }

  #replace(text: string, line: Setting, value: Scalar): string {
    if (this.has(line, value)) return text;
    const { at, written, separator, name } = line;
    const end = at + written.length;
    if (value === null) return splice(text, at - (separator?.length ?? 0), end);
    const isEmpty = written === "" || /^\r*\n/.test(written);
    const before =
      separator === undefined ? this.dialect.separator : isEmpty && /^\s+=$/.test(separator) ? " " : "";
    const after = written === "" && /[#;]/.test(text[end] ?? "") ? " " : "";
    return splice(text, at, end, before + this.#spell(value, name, written) + after);
  }

  /** New lines go after their namesakes, or under their commented-out default, or at the end of their section. */
  #add(text: string, { settings, defaults, headings }: Sheet, address: Address, values: Scalar[]): string {
    if (values.length === 0) return text;
    const { title, spelt, section, name } = address;
    const { sections } = this.dialect;
    const heading = headings.findLast((each) => title !== undefined && each.section === section);
    const neighbour = settings.findLast((each) => each.section === section);
    const namesake = settings.findLast(isAt(address)) ?? defaults.find(isAt(address));
    // A line that is indented less than the next would take that for the rest of its value.
    const below =
      namesake && settings.find((each) => each.section === section && each.start >= namesake.next);
    const indent = (below ?? neighbour)?.indent ?? (title === undefined ? "" : (sections?.indent ?? ""));
    const model = [namesake, neighbour, ...settings.slice(0, 20)].find(
      (each) => each?.separator && each.written,
    );
    const separator = model?.separator ?? this.dialect.separator;
    const start = indent + ((namesake ?? neighbour)?.lead ?? "") + spelt;
    const lines = values.map(
      (value) => start + (value === null ? "" : separator + this.#spell(value, name, namesake?.written)),
    );

    const at = (namesake ?? neighbour ?? heading)?.next;
    if (at !== undefined) return insertLines(text, at, lines);
    if (title !== undefined && sections) return appendSection(text, [sections.heading(title), ...lines]);
    const first = headings.find((each) => each.section !== "");
    return insertLines(text, first ? aboveComments(text, first.start) : text.length, lines);
  }

  /** Reads the new text, so that an edit which reaches further than its key is never written. */
  #verify(before: Sheet, edited: string, address: Address, values: Scalar[]): void {
    const after = scan(this.dialect, edited);
    const others = ({ settings }: Sheet): string =>
      JSON.stringify(settings.flatMap((s) => (isAt(address)(s) ? [] : [s.section, s.name, s.written])));
    const lines = after.settings.filter(isAt(address));
    const isSet = values.every((value) => lines.some((line) => this.has(line, value)));
    if (!isSet || others(before) !== others(after))
      throw new Error("The file would not read as intended afterwards, because of the lines around the key");
  }
}
