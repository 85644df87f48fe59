import { dirname } from "node:path";
import { claim } from "../claims.ts";
import { errorMessage } from "../errors.ts";
import type { Files } from "../files/files.ts";
import type { System } from "../system.ts";
import type { Repository, RepositoryFormat } from "./manager.ts";
import { armouredKeys } from "./signing-key.ts";

/** `key` is an armoured key, or the path of one on the host. */
export type WantedRepository = Repository & { key?: string };

interface WantedFile {
  path: string;
  bytes: Buffer;
  mode: number;
}

async function formatOn(system: System): Promise<RepositoryFormat> {
  const { repositories } = await system.packages.manager();
  if (repositories) return repositories;
  throw new Error("Repositories need apt or dnf. With Homebrew, name the tap in the package: user/tap/tool");
}

function wantedFiles(files: Files, format: RepositoryFormat, repository: WantedRepository): WantedFile[] {
  const { name, url, key } = repository;
  const keyFile = key === undefined ? undefined : format.keyFile(name);
  const hasLogin = /^[^/]*\/\/[^/]*@/.test(url);
  const bytes = Buffer.from(format.text(repository, keyFile));
  const definition = { path: format.file(name), bytes, mode: hasLogin ? 0o600 : 0o644 };
  if (key === undefined || keyFile === undefined) return [definition];
  const keys = key.includes("-----BEGIN ")
    ? armouredKeys(Buffer.from(key), '"key"')
    : armouredKeys(files.read(key), key);
  return [{ path: keyFile, bytes: Buffer.from(keys), mode: 0o644 }, definition];
}

/** apt checks signatures as a user of its own, so the mode matters. */
const holds = (files: Files, { path, bytes, mode }: WantedFile): boolean =>
  files.find(path, "file")?.mode === mode && files.holds(path, bytes);

export async function repositoryHolds(system: System, repository: WantedRepository): Promise<boolean> {
  const { files } = system;
  const wanted = wantedFiles(files, await formatOn(system), repository);
  const isThere = wanted.every((file) => holds(files, file));
  return claim(system, `the repository ${repository.name}`, wanted.map(({ bytes }) => bytes).join(), isThere);
}

/** A repository that cannot be used would break every later install, so it is taken out again. */
export async function addRepository(system: System, repository: WantedRepository): Promise<void> {
  const { changes, files } = system;
  const { name } = repository;
  const format = await formatOn(system);
  const changed = wantedFiles(files, format, repository).filter((file) => !holds(files, file));
  system.needRoot(`add the repository ${name}`);
  const earlier = changed.map(({ path }) => {
    const entry = files.find(path, "file");
    return { path, old: entry && { bytes: files.read(path), mode: entry.mode } };
  });

  for (const { path, bytes, mode } of changed) {
    if (!files.find(dirname(path), "directory")) await files.makeDirectory(dirname(path), { mode: 0o755 });
    await files.write(path, bytes, { mode });
  }
  try {
    const action = `fetch the lists of the repository ${name}`;
    await changes.make({ action, fullyPredicted: true, undo: "nothing to undo" }, () => format.fetch(name));
  } catch (error) {
    const restoring = system.withoutTimeout().files;
    for (const { path, old } of earlier)
      await (old ? restoring.write(path, old.bytes, { mode: old.mode }) : restoring.remove(path));
    const message = `The repository ${name} cannot be used, so its files are as they were. ${errorMessage(error)}`;
    throw new Error(message, { cause: error });
  }
}
