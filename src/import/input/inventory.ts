import fs from "node:fs";
import path from "node:path";
import { sourceTexts } from "../../script/document.ts";
import type { Place } from "../../sdk/node.ts";
import { ScriptError } from "../../sdk/script-error.ts";
import { filesBelow, type Input, isFile, isFolder } from "./input.ts";
import { entries, entry, nodeAt, textOf, variablesIn, type YamlNode } from "./nodes.ts";
import { parseYaml } from "./yaml.ts";

const MOST_HOSTS = 10_000;

export type Variables = Map<string, YamlNode>;

export interface Group {
  vars: Variables;
  parents: Set<string>;
}

export interface Host extends Group {
  place: Place;
}

/** `web[01:20]`, `db-[a:c]` and `node[0:8:2]`. */
function expanded(pattern: string, place: Place): string[] {
  const [, before, first = "", last = "", step = "1", after = ""] =
    /^(.*?)\[(\w*):(\w+)(?::(\d+))?\](.*)$/.exec(pattern) ?? [];
  if (before === undefined) return [pattern];
  const isNumber = /^\d*$/.test(first) && /^\d+$/.test(last);
  const [start, end] = isNumber ? [Number(first), Number(last)] : [first.charCodeAt(0), last.charCodeAt(0)];
  if (!(start <= end) || Number(step) < 1 || (!isNumber && first.length + last.length !== 2))
    throw new ScriptError(`[${first}:${last}] is not a range`, place);
  const rest = expanded(after, place);
  const length = Math.floor((end - start) / Number(step)) + 1;
  if (length * rest.length > MOST_HOSTS) throw new ScriptError("Too many hosts: the limit is 10,000", place);
  return Array.from({ length }, (_, index) => start + index * Number(step)).flatMap((number) => {
    const middle = isNumber
      ? String(number).padStart(first.startsWith("0") ? first.length : 0, "0")
      : String.fromCharCode(number);
    return rest.map((tail) => before + middle + tail);
  });
}

/** An INI value is a Python literal where it can be read as one, and otherwise text. */
function pythonValue(text: string, place: Place): YamlNode {
  if (/^(True|False)$/.test(text)) return nodeAt(place, text === "True");
  if (text === "None") return nodeAt(place, null);
  if (/^-?(0|[1-9]\d{0,14})$|^-?\d+\.\d*[1-9]$/.test(text)) return nodeAt(place, Number(text));
  if (/^('[^']*'|"[^"]*")$/.test(text)) return nodeAt(place, text.slice(1, -1));
  const isLiteral =
    /^[[{].*[\]}]$/.test(text) &&
    /^([-\s\d.,:[\]{}]|True|False)*$/.test(text.replace(/'[^']*'|"[^"]*"/g, ""));
  try {
    return isLiteral ? { ...parseYaml(text, place.filename), ...place } : nodeAt(place, text);
  } catch {
    return nodeAt(place, text);
  }
}

export class Inventory {
  readonly hosts = new Map<string, Host>();
  readonly groups = new Map<string, Group>();
  readonly #input: Input;

  constructor(input: Input) {
    this.#input = input;
    this.#group("all");
  }

  #group(name: string): Group {
    const group = this.groups.get(name) ?? { vars: new Map(), parents: new Set<string>() };
    this.groups.set(name, group);
    return group;
  }

  #addHosts(pattern: string, group: string, vars: Variables, place: Place): void {
    const [, names = pattern, port] = /^((?:\[[^\]]*\]|[^:])+):(\d+)$/.exec(pattern) ?? [];
    for (const name of expanded(names.replace(/^\[([\da-f:]*::[\da-f:]*)\]$/i, "$1"), place)) {
      const host = this.hosts.get(name) ?? { vars: new Map(), parents: new Set<string>(), place };
      this.hosts.set(name, host);
      host.parents.add(group);
      if (port) host.vars.set("ansible_port", nodeAt(place, Number(port)));
      for (const each of vars) host.vars.set(...each);
    }
    if (this.hosts.size > MOST_HOSTS) throw new ScriptError("Too many hosts: the limit is 10,000", place);
  }

  #readIni(text: string, filename: string): void {
    let [group, kind] = ["all", "hosts"];
    for (const [index, written] of text.split("\n").entries()) {
      const [line, place] = [written.trim(), { filename, line: index + 1, column: 1 }];
      const section = /^\[([^:\]\s]+)(?::(vars|children|hosts))?\]\s*(?:[#;].*)?$/.exec(line);
      if (/^([#;]|$)/.test(line)) continue;
      if (section) {
        [group, kind] = [section[1] ?? "", section[2] ?? "hosts"];
        this.#group(group);
      } else if (/^\[[^\]]*\]?$/.test(line) && !line.includes("::")) {
        throw new ScriptError("A section is [name], [name:vars] or [name:children]", place);
      } else if (kind === "children") {
        this.#group(line.replace(/\s*[#;].*/, "")).parents.add(group);
      } else {
        const words =
          kind === "vars"
            ? [line]
            : (line.replace(/("[^"]*"|'[^']*')|\s#.*/g, "$1").match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []);
        const pattern = kind === "vars" ? undefined : words.shift();
        const vars = words.map((word) => {
          const [, name, value] =
            /^([^=\s]+)\s*=\s*(.*)$/.exec(
              kind === "vars" ? word : word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"),
            ) ?? [];
          if (name === undefined || value === undefined)
            throw new ScriptError("A variable is written as name=value", place);
          return [name, pythonValue(value, place)] as const;
        });
        if (pattern) this.#addHosts(pattern, group, new Map(vars), place);
        else for (const each of vars) this.#group(group).vars.set(...each);
      }
    }
  }

  #readGroup(name: string, node: YamlNode): void {
    const group = this.#group(name);
    const stray = [...entries(node).keys()].find((key) => !["hosts", "vars", "children"].includes(key));
    if (stray !== undefined || textOf(node) !== undefined)
      throw new ScriptError(
        `A group has only hosts, vars and children. For a plugin, give -f the output of ansible-inventory --list`,
        node,
      );
    for (const each of variablesIn(entry(node, "vars"))) group.vars.set(...each);
    const hosts = entry(node, "hosts");
    if (hosts && textOf(hosts)) this.#addHosts(textOf(hosts) ?? "", name, new Map(), hosts);
    if (Array.isArray(hosts?.value))
      throw new ScriptError("hosts is a mapping: write a colon after each name, and no dash", hosts);
    for (const [pattern, vars] of entries(hosts)) this.#addHosts(pattern, name, variablesIn(vars), vars);
    for (const [child, inner] of entries(entry(node, "children"))) {
      this.#group(child).parents.add(name);
      this.#readGroup(child, inner);
    }
  }

  /** A file, or a folder of them. */
  read(source: string): void {
    if (isFolder(source)) {
      const names = fs
        .readdirSync(source)
        .filter((name) => !/^(\.|(group|host)_vars$)|(~|\.(orig|bak|cfg|retry|md|txt|pyc))$/.test(name));
      for (const name of names.sort()) this.read(path.join(source, name));
      return;
    }
    const [text, filename] = [this.#input.text(source), this.#input.nameOf(source)];
    // Its lines may hold passwords.
    sourceTexts.delete(filename);
    if (text.startsWith("#!"))
      throw new ScriptError(
        "This inventory is a program, and an import runs none. Give -f the output of ansible-inventory --list",
        { filename, line: 1, column: 1 },
      );
    const isYaml = /\.(ya?ml|json)$/.test(source) || /^(---|\$ANSIBLE_VAULT.*|[\w-]+:)\s*$/m.test(text);
    if (isYaml) for (const [name, node] of variablesIn(this.#input.yaml(source))) this.#readGroup(name, node);
    else this.#readIni(text, filename);
  }

  /** Reads `group_vars` and `host_vars`. Without hosts, every name that has a file counts. */
  readVariables(folder: string): void {
    const isOpen = this.hosts.size === 0;
    for (const kind of ["group_vars", "host_vars"]) {
      for (const name of filesBelow(path.join(folder, kind))) {
        const file = path.join(folder, kind, name);
        const [first = "", ...rest] = name.split("/");
        const owner = rest.length > 0 ? first : first.replace(/\.(ya?ml|json)$/, "");
        if (
          /(^|\/)\.|~$/.test(name) ||
          (rest.length > 0 && !/(\.(ya?ml|json)|\/[^./]+)$/.test(name)) ||
          !isFile(file)
        )
          continue;
        if (isOpen && /\.(md|txt|example|sample|orig|bak)$/.test(name)) continue;
        const place = { filename: this.#input.nameOf(file), line: 1, column: 1 };
        if (isOpen && kind === "host_vars")
          this.unlisted.set(
            owner,
            this.unlisted.get(owner) ?? { vars: new Map(), parents: new Set(), place },
          );
        const holder =
          kind === "host_vars"
            ? (isOpen ? this.unlisted : this.hosts).get(owner)
            : isOpen
              ? this.#group(owner)
              : this.groups.get(owner);
        for (const each of holder ? variablesIn(this.#input.yaml(file)) : []) holder?.vars.set(...each);
      }
    }
  }

  /** The hosts that only `host_vars` names. */
  readonly unlisted = new Map<string, Host>();

  #depth(name: string, above: string[] = []): number {
    if (above.includes(name))
      throw new ScriptError(`The group "${name}" of the inventory is a child of itself`);
    const parents = [...(this.groups.get(name)?.parents ?? [])];
    return name === "all"
      ? 0
      : 1 + Math.max(0, ...parents.map((parent) => this.#depth(parent, [...above, name])));
  }

  /** The weakest first, as Ansible merges their variables. */
  inOrder(names: Iterable<string>): string[] {
    const all = new Set(names);
    for (const name of all) for (const parent of this.groups.get(name)?.parents ?? []) all.add(parent);
    const priority = (name: string): number =>
      Number(textOf(this.groups.get(name)?.vars.get("ansible_group_priority")) ?? 1);
    return [...all].sort(
      (a, b) => this.#depth(a) - this.#depth(b) || priority(a) - priority(b) || (a < b ? -1 : 1),
    );
  }
}
