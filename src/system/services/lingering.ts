import type { User } from "../accounts/lookup.ts";
import { errorMessage } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";
import { userServices } from "./manager.ts";
import { isManagerDown, systemctl } from "./systemd-units.ts";

// The manager of a user who lingers starts at boot, and outlasts a logout.

/** Set only by a preview. */
const LINGERS = declareKeys<boolean>("lingers");
const WARNED = declareKeys<true>("warned of lingering");

const lingers = ({ changes, files }: System, name: string): boolean =>
  changes.predicted(LINGERS(name)) ?? files.resolve(`/var/lib/systemd/linger/${name}`).entry !== undefined;

export const lacksManager = ({ changes, files }: System, owner: User): boolean =>
  isManagerDown({ files, unitOwner: owner }) && !changes.predicted(LINGERS(owner.name));

/** Only root can make a user linger, so a user who is logged in gets a warning instead. */
export function hasLastingManager(system: System, owner: User): boolean {
  const { name } = owner;
  if (lacksManager(system, owner)) return false;
  if (lingers(system, name)) return true;
  if (system.user.uid === 0) return false;
  if (!system.notes.has(WARNED(name)))
    system.warn(
      `The units of ${name} run only while ${name} is logged in. Add become: "root" to make them last`,
    );
  system.notes.set(WARNED(name), true);
  return true;
}

export async function makeLinger(system: System, owner: User): Promise<void> {
  const { name, uid } = owner;
  const action = `keep the units of ${name} running without a login`;
  system.needRoot(action);
  const data = { user: name, was: lingers(system, name), wasUp: !lacksManager(system, owner) };
  const change = { action, predicts: [keyed(LINGERS(name), true)], fullyPredicted: data.wasUp };
  await system.changes.make(
    { ...change, values: { linger: [data.was, true] }, undo: { kind: "lingering", data } },
    async () => {
      await system.processes.run(["loginctl", "enable-linger", "--", name]);
      await systemctl(system, "start", `user@${uid}.service`).catch(async (error: unknown) => {
        // Or the next run would record that the user lingered before.
        if (!data.was) await system.processes.run(["loginctl", "disable-linger", "--", name]);
        throw new Error(
          `The systemd manager of ${name} did not start. It needs pam_systemd, which on Debian is in the package ` +
            `libpam-systemd. ${errorMessage(error)}`,
        );
      });
    },
  );
}

export const reverser: Reverser<{ user: string; was: boolean; wasUp: boolean }> = {
  target: ({ user, wasUp }) => ({ brought: wasUp ? [] : [`service:${userServices(user)}`] }),

  async reverse({ user, was, wasUp }, system) {
    const { accounts, changes, processes } = system;
    const result = { action: "stop lingering", user };
    const owner = await accounts.findUser(user);
    const isUnwanted = !was && lingers(system, user);
    if (!owner || !(isUnwanted || (!wasUp && !lacksManager(system, owner))))
      return { status: "asserted", result };
    const predicts = [keyed(LINGERS(user), was)];
    await changes.make(
      {
        action: `let the units of ${user} end with a login`,
        values: { linger: [true, was] },
        predicts,
        fullyPredicted: true,
      },
      async () => {
        const question = ["loginctl", "show-user", "--property=State", "--value", "--", user];
        const isLoggedIn = /^(active|online)$/m.test(
          (await processes.run(question, { accept: "any" })).stdout,
        );
        if (isUnwanted) await processes.run(["loginctl", "disable-linger", "--", user]);
        // logind would stop it a little later, and until then the user could not be deleted.
        if (!wasUp && !isLoggedIn) await systemctl(system, "stop", `user@${owner.uid}.service`);
      },
    );
    return { status: "rectified", result };
  },
};
