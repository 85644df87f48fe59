import type { Json } from "../../system/ledger.ts";
import type { Type } from "./types.ts";

/** One JavaScript expression. It needs no parentheses around it: they are added where it is used. */
export interface Value {
  code: string;
  type: Type;
  /** Where it is known at import time. */
  constant?: Json;
  /** The code of `is defined`, where that is not simply whether `code` can be read. */
  defined?: string;
  /** Plainer code for whether it equals this text: `os.family === 'debian'`. */
  equals?(text: string): string | undefined;
  /** Plainer code for `| int`. */
  integer?: string;
  /** Code for the left of `??` or for `typeof`, where `code` would fail on a part that is missing. */
  safe?: string;
  /** Plainer code for its truth: `loose` is for an `if`, and `strict` gives a boolean. */
  truth?: { loose: string; strict: string };
  /** For a table that is not there as a whole, such as `groups`: reads one key. `code` then names the table. */
  key?(key: Value): Value;
  /** The keys of such a table, where they can be listed. */
  keys?: Value;
}

/** The literal keys after a name: `a.b['c'][0]` has `["b", "c", 0]`. The name of a called method is not one. */
export type Path = readonly (string | number)[];

export interface Resolved extends Value {
  /** How many keys of the path `code` stands for. The rest are read from it. None by default. */
  used?: number;
}

export interface Lookup {
  /** Without `ansible.builtin.` */
  name: string;
  terms: Value[];
  options: Record<string, Value>;
  /** It is `query`, `q` or `wantlist=True`. */
  wantsList: boolean;
}

/** What the caller knows. A function may throw `Untranslatable`, or give undefined to have the default. */
export interface Context {
  /** By default a name is one of Ansible's facts and magic names (see facts.ts), or else `vars.name`. */
  variable?(name: string, path: Path): Resolved | undefined;
  /** The type of a plain `vars.name`. `UNKNOWN` by default. */
  typeOf?(name: string): Type | undefined;
  /** By default only the lookups that need no file or program of the controller are translated. */
  lookup?(lookup: Lookup): Value | undefined;
  /** The text of a template that is included. */
  template?(name: string): string | undefined;
}

export interface Translation {
  /** JavaScript with single quotes and no braces around it, or the text of a Trowel template. */
  code: string;
  type: Type;
  /** Ansible's names for the variables and facts that it reads, each once. */
  reads: string[];
  usesHelper: boolean;
  /** `omit` becomes null, which leaves an optional argument out. */
  usesOmit: boolean;
  /** How many Jinja expressions it had, and how many of them call the `jinja` helper. */
  expressions: { all: number; withHelper: number };
}

export interface StringTranslation extends Translation {
  /** The plain text, if nothing is left to work out at run time. `code` is then that text in quotes. */
  literal?: string;
}

export interface StringOptions {
  /** It is wanted as text, whatever it holds, as the `content` of a file or a part of a command is. */
  asText?: boolean;
  /** It is the text of a template file, where a backslash in quotes starts an escape. */
  isFile?: boolean;
}
