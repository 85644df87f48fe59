import fs from "node:fs";
import path from "node:path";
import { explain, unless } from "../system/errors.ts";
import { Folder, inFolderOf } from "../system/files/descriptors.ts";
import { isTemporaryName, type TemporaryLog } from "../system/files/temporary.ts";
import type { Trial } from "../system/files/trial.ts";
import { findStateFolders, makeStateFolder, syncFolder } from "./state-folder.ts";

const FOLDER = "temporary";

function removeLeftover(file: string): void {
  inFolderOf(file, (folder, name) => {
    if (!fs.lstatSync(folder.at(name)).isDirectory()) return fs.unlinkSync(folder.at(name));
    const hiding = new Folder(file);
    try {
      unless(["ENOENT"], () => fs.unlinkSync(hiding.at("new")));
    } finally {
      hiding.close();
    }
    fs.rmdirSync(folder.at(name));
  });
}

/** Lists a run's temporary files, so that the next can clear those that a kill left. Only a lock's holder uses it. */
export class Temporaries implements TemporaryLog {
  readonly #name: string;
  #file: { path: string; fd: number } | undefined;

  constructor(login: number) {
    this.#name = `login-${login}`;
  }

  add(file: string): void {
    this.#append(file);
  }

  addTrial(trial: Trial): void {
    const { path: list, fd } = this.#append(trial);
    fs.fdatasyncSync(fd);
    syncFolder(path.dirname(list));
  }

  /** Those of a killed run. Most of them have ended. */
  trials(): Trial[] {
    const lines = this.#lists().flatMap((list) => fs.readFileSync(list, "utf8").split("\n").slice(0, -1));
    return lines.filter((line) => /^\{.*\}$/.test(line)).map((line) => JSON.parse(line) as Trial);
  }

  #lists(): string[] {
    return findStateFolders(FOLDER)
      .map((folder) => path.join(folder, this.#name))
      .filter((list) => fs.existsSync(list));
  }

  #append(entry: string | Trial): { path: string; fd: number } {
    try {
      if (!this.#file) {
        const list = path.join(makeStateFolder(FOLDER), this.#name);
        this.#file = { path: list, fd: fs.openSync(list, "a", 0o600) };
      }
      fs.appendFileSync(this.#file.fd, `${JSON.stringify(entry)}\n`);
      return this.#file;
    } catch (error) {
      throw explain(error, "write in the state folder");
    }
  }

  /** Gives the journals that the list names, which may have leftovers of their own. */
  clearLeftovers(): string[] {
    return this.#lists().flatMap((list) => this.#clear(list));
  }

  #clear(list: string): string[] {
    const journals: string[] = [];
    for (const line of fs.readFileSync(list, "utf8").split("\n")) {
      try {
        const file = JSON.parse(line) as string | Trial;
        if (typeof file !== "string") continue;
        if (isTemporaryName(path.basename(file))) removeLeftover(file);
        else journals.push(file);
      } catch {
        // Nearly all of them were renamed or removed by the run that made them.
      }
    }
    fs.rmSync(list, { force: true });
    return journals;
  }

  close(isTidy: boolean): void {
    if (!this.#file) return;
    fs.closeSync(this.#file.fd);
    if (isTidy) fs.rmSync(this.#file.path, { force: true });
    else this.clearLeftovers();
    this.#file = undefined;
  }
}
