import fs from "node:fs";
import { unless } from "../errors.ts";
import { declareKey } from "../keys.ts";
import type { System } from "../system.ts";
import type { Service } from "./manager.ts";
import { FOLDERS, installSetting } from "./systemd-files.ts";

const ALIASES = declareKey<Map<string, Set<string>>>("systemd aliases");

/** Other users' folders are closed to all but root, and what cannot be seen counts as absent. */
const UNSEEN = ["ENOENT", "ENOTDIR", "EACCES", "EPERM"];
const entriesOf = (folder: string): fs.Dirent[] =>
  unless(UNSEEN, () => fs.readdirSync(folder, { withFileTypes: true })) ?? [];
const exists = (path: string): boolean => unless(UNSEEN, () => fs.lstatSync(path)) !== undefined;

/** An alias exists only while its unit is enabled, so `sshd` is unknown to systemd once `ssh` is disabled. */
export async function ownerOfAlias({ changes }: System, id: string): Promise<string | undefined> {
  const aliases = await changes.look(ALIASES, async () => {
    const owners = new Map<string, Set<string>>();
    for (const folder of new Set(FOLDERS.filter(exists).map((path) => fs.realpathSync(path)))) {
      for (const { name } of entriesOf(folder).filter(
        (entry) => entry.isFile() && /^[^@]+\.service$/.test(entry.name),
      )) {
        const text = unless(UNSEEN, () => fs.readFileSync(`${folder}/${name}`, "utf8")) ?? "";
        for (const alias of installSetting(text, "Alias"))
          owners.set(alias, new Set(owners.get(alias)).add(name));
      }
    }
    return owners;
  });
  const [owner, ...rivals] = aliases.get(id) ?? [];
  return rivals.length === 0 ? owner : undefined;
}

/** Why nothing can be done with a unit that the system's manager lacks. It may be one of `systemctl --user`. */
export function explainMissing(
  { user, login, unitOwner }: System,
  id: string,
): Pick<Service, "missing" | "obstacles"> {
  if (unitOwner) {
    const { name, homeDir } = unitOwner;
    return {
      missing: `${name} has no unit ${id}. Write its file in ${homeDir}/.config/systemd/user first`,
      obstacles: {},
    };
  }
  const folders = [user, login].map(({ homeDir }) => `${homeDir}/.config/systemd/user`);
  const runner = entriesOf("/run/user").find(({ name }) =>
    exists(`/run/user/${name}/systemd/units/invocation:${id}`),
  );
  const isEnabled = folders.some((folder) =>
    entriesOf(folder).some(({ name }) => name.endsWith(".wants") && exists(`${folder}/${name}/${id}`)),
  );
  if (!runner && !isEnabled && !folders.some((folder) => exists(`${folder}/${id}`)))
    return { missing: `There is no unit ${id}. Install its package or write its file first`, obstacles: {} };
  const missing =
    `${id} is a user's own unit${runner ? `, running for uid ${runner.name}` : ""}. For a unit of ` +
    `"systemctl --user", add the argument "user"`;
  return {
    missing,
    obstacles: { mask: missing, ...(runner && { stop: missing }), ...(isEnabled && { disable: missing }) },
  };
}
