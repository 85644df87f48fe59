import fs from "node:fs";
import path from "node:path";
import { decodeInput, readInput, sourceTexts } from "../../script/document.ts";
import type { Place } from "../../sdk/node.ts";
import { ScriptError } from "../../sdk/script-error.ts";
import { descendants, entries, nodeAt, type YamlNode } from "./nodes.ts";
import { isVault, openVault } from "./vault.ts";
import { parseYaml } from "./yaml.ts";

const MOST_LISTED = 20_000;

function statOf(file: string): fs.Stats | undefined {
  try {
    return fs.statSync(file);
  } catch {
    return undefined;
  }
}

export const isFile = (file: string): boolean => statOf(file)?.isFile() === true;
export const isFolder = (file: string): boolean => statOf(file)?.isDirectory() === true;

/** The files below a folder, relative to it and sorted. A link to a folder is not followed. */
export function filesBelow(folder: string, depth = 12): string[] {
  const found: string[] = [];
  const visit = (below: string, left: number): void => {
    for (const each of fs.readdirSync(path.join(folder, below), { withFileTypes: true })) {
      const name = path.join(below, each.name);
      if (found.length >= MOST_LISTED || each.name === ".git") continue;
      if (!each.isDirectory()) found.push(...(isFile(path.join(folder, name)) ? [name] : []));
      else if (left > 1) visit(name, left - 1);
    }
  };
  if (isFolder(folder)) visit("", depth);
  return found.sort();
}

/** Reads a project's files, each once, and opens their vaults. It runs nothing. */
export class Input {
  /** The vaults that stay shut, because no password was given. */
  readonly shutVaults: Place[] = [];
  readonly #passwords: string[];
  readonly #documents = new Map<string, YamlNode>();
  readonly #texts = new Map<string, string>();
  readonly #mentions = new Map<string, boolean>();

  constructor(passwords: string[]) {
    this.#passwords = passwords;
  }

  /** As errors name it. */
  nameOf(file: string): string {
    const relative = path.relative(process.cwd(), file);
    return relative.startsWith("..") ? file : relative;
  }

  has(file: string): boolean {
    return this.#texts.has(file);
  }

  text(file: string, namedAt?: Place): string {
    const name = this.nameOf(file);
    let text = this.#texts.get(file);
    if (text === undefined) {
      if (statOf(file) && !isFile(file))
        throw new ScriptError(`Cannot read ${name}: it is not a file`, namedAt);
      text = decodeInput(readInput(name, namedAt), name).replace(/\r\n?/g, "\n");
      this.#texts.set(file, text);
      this.#mentions.clear();
      // An error shows its line, which must not hold a password.
      sourceTexts.set(name, text.replace(/(?<=(pas|pwd|secret|token)\w{0,40}["']?[ \t]{0,9}[:=]).*/gi, " …"));
    }
    return text;
  }

  /** Whether any file that has been read has a match. */
  mentions(pattern: RegExp): boolean {
    const found =
      this.#mentions.get(pattern.source) ?? [...this.#texts.values()].some((text) => pattern.test(text));
    this.#mentions.set(pattern.source, found);
    return found;
  }

  /** Undefined without a password. */
  open(text: string, place: Place): Buffer | undefined {
    if (this.#passwords.length > 0) return openVault(text, this.#passwords, place);
    if (!this.shutVaults.some(({ filename }) => filename === place.filename)) this.shutVaults.push(place);
    return undefined;
  }

  yaml(file: string, namedAt?: Place): YamlNode {
    const root = this.#documents.get(file) ?? this.#parse(this.text(file, namedAt), this.nameOf(file));
    this.#documents.set(file, root);
    return root;
  }

  #parse(text: string, filename: string): YamlNode {
    if (isVault(text)) return this.#parseVault(text, { filename, line: 1, column: 1 });
    const root = parseYaml(text, filename);
    for (const node of descendants(root)) {
      const opened = node.tag === "vault" && this.open(String(node.value), node);
      if (opened) Object.assign(node, { value: opened.toString(), tag: "secret" });
    }
    return root;
  }

  #parseVault(text: string, place: Place): YamlNode {
    const opened = this.open(text, place);
    if (!opened) return nodeAt(place, null);
    sourceTexts.delete(place.filename);
    let root: YamlNode;
    try {
      root = this.#parse(decodeInput(opened, place.filename).replace(/\r\n?/g, "\n"), place.filename);
    } catch (error) {
      // The reason might quote a secret.
      throw error instanceof ScriptError
        ? new ScriptError("This vault holds broken YAML", error.place)
        : error;
    }
    if (root.value !== null && !(root.value instanceof Map))
      throw new ScriptError("Only a vault of variables is imported. Decrypt this one first", place);
    for (const node of descendants(root)) node.comment = undefined;
    for (const node of entries(root).values()) node.tag = "secret";
    return root;
  }
}
