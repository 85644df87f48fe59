import path from "node:path";
import type { Registry } from "../sdk/catalogue.ts";
import type { Place } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";
import type { Input } from "./input/input.ts";
import type { Fields } from "./output/code.ts";
import { Survey } from "./survey.ts";
import type { Unit } from "./unit.ts";

export type Output =
  | { script: Fields; heading?: string }
  | { data: Fields }
  | { template: string }
  | { copyOf: string; keepsMode: boolean }
  | { link: string }
  | { folder: true };

export interface Remark extends Place {
  text: string;
}

export interface Setting {
  input: Input;
  asserters: Registry;
  /** The folder that places are named from. */
  base: string;
  rolePaths: string[];
  /** From ansible.cfg. */
  config: Map<string, string>;
}

const keyOf = ({ filename, line, column }: Place): string => `${path.resolve(filename)}:${line}:${column}`;

/** One pass over the input, and all that it makes. Nothing is written before the last pass has ended. */
export class Project {
  readonly setting: Setting;
  readonly input: Input;
  /** From the pass before. */
  readonly known: Survey;
  readonly survey = new Survey();
  readonly files = new Map<string, Output>();
  /** The variables of each encrypted file. */
  readonly secrets = new Map<string, Record<string, Json>>();
  /** By place, whether all of the task is translated. */
  readonly tasks = new Map<string, boolean>();
  readonly todos = new Map<string, Remark>();
  readonly notes = new Map<string, Remark>();
  readonly roles = new Map<string, Unit>();
  /** The scripts that define shared variables, in the order in which the site includes them. */
  readonly includes: string[] = [];
  readonly #claimed = new Map<string, string | undefined>();

  constructor(setting: Setting, known: Survey) {
    this.setting = setting;
    this.input = setting.input;
    this.known = known;
  }

  /** A name that nothing else of its kind has, whatever the case. One `owner` may ask again. */
  claim(kind: string, wanted: string, separator = "-", owner?: string): string {
    let name = wanted;
    const key = (): string => `${kind}:${name}`.toLowerCase();
    const isTaken = (): boolean =>
      this.#claimed.has(key()) && (owner === undefined || this.#claimed.get(key()) !== owner);
    for (let number = 2; isTaken(); number++) name = `${wanted}${separator}${number}`;
    this.#claimed.set(key(), owner);
    return name;
  }

  nameOf(filename: string): string {
    return path.relative(this.setting.base, path.resolve(filename));
  }

  where({ filename, line }: Place): string {
    return `${this.nameOf(filename)}:${line}`;
  }

  countTask(place: Place, isTranslated: boolean): void {
    this.tasks.set(keyOf(place), isTranslated && this.tasks.get(keyOf(place)) !== false);
  }

  /** Lists it in IMPORT.md, and gives the text of its step. */
  todo(place: Place, text: string): string {
    this.todos.set(`${keyOf(place)} ${text}`, { ...place, text });
    return `${this.where(place)}: ${text}`;
  }

  /** For what is translated, and still behaves differently in some case. */
  note(place: Place, text: string): void {
    this.notes.set(`${keyOf(place)} ${text}`, { ...place, text });
  }

  keepSecret(file: string, name: string, value: Json): void {
    this.secrets.set(file, { ...this.secrets.get(file), [name]: value });
  }
}
