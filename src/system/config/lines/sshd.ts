import { declareKeys } from "../../keys.ts";
import type { Json } from "../../ledger.ts";
import type { System } from "../../system.ts";
import type { Format, KeyPath } from "../format.ts";
import { LineEditor } from "./editor.ts";
import { ADDS_UP, MATCH_ALL, SSHD } from "./sshd-dialect.ts";
import { globalSettings, mainFileOf } from "./sshd-includes.ts";

const WARNED = declareKeys<boolean>("sshd warning");

/** A file is looked at before, during and after its edit. */
function warnOnce(system: System, text: string): void {
  if (!system.notes.has(WARNED(text))) system.warn(text);
  system.notes.set(WARNED(text), true);
}

class SshdEditor extends LineEditor {
  readonly #path: string;

  constructor(path: string) {
    super(SSHD);
    this.#path = path;
  }

  override set(text: string, key: KeyPath, value: Json): string {
    if (Array.isArray(value) && value.length > 1 && !ADDS_UP.test(this.address(key).name))
      throw new Error('sshd reads only the first line of this keyword. Give "value" as one text');
    return super.set(text, key, value);
  }

  confirm(system: System, text: string, key: KeyPath, value: Json | undefined): void {
    const { section, name, spelt } = this.address(key);
    if (section !== "" || name === "include") return;
    const all = globalSettings(system, this.#path, text);
    if (!all && value !== undefined) {
      const main = mainFileOf(system, this.#path);
      throw new Error(
        `sshd would not read it, as no Include line above the Match blocks of ${main} names it`,
      );
    }
    const lines = (all ?? []).filter((line) => line.name === name);
    const wanted = value === undefined ? [] : [value].flat();
    const others = lines.filter((line) => !wanted.some((each) => this.has(line, each)));
    if (wanted.length === 0 || ADDS_UP.test(name)) {
      if (others[0])
        warnOnce(system, `${others[0].place()} also sets ${spelt}, and sshd goes by that line too`);
      return;
    }
    // What `Match all` sets is laid over the rest when a client connects.
    const firsts = [lines.find((line) => line.section === MATCH_ALL), lines[0]];
    const rival = firsts.find((line) => line && others.includes(line));
    if (!rival) return;
    const why = rival.section === MATCH_ALL ? 'under "Match all"' : "and sshd reads that line first";
    throw new Error(
      `It would have no effect: ${rival.place()} gives it another value, ${why}. Set it there, or delete it there first`,
    );
  }
}

export const editorFor: Format["editorFor"] = ({ path }) => new SshdEditor(path);
