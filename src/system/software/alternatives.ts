import { Missing } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import { CommandError } from "../processes.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";

interface Group {
  current?: string;
  isManual: boolean;
  choices: string[];
}

export interface Selection {
  name: string;
  path: string;
  link?: string;
  priority: number;
}

interface AlternativeChange {
  name: string;
  path: string;
  was: Group;
}

const GROUP = declareKeys<Group>("alternatives");

/** Red Hat's program has this name too. */
const PROGRAM = "update-alternatives";

export function parseDisplay(output: string): Group {
  return {
    current: /^ +link currently points to (.*)/m.exec(output)?.[1],
    isManual: /^.* - (manual mode|status is manual)/.test(output),
    choices: output.match(/^\/.*?(?= - (family \S+ )?priority -?\d+$)/gm) ?? [],
  };
}

function find({ changes, processes }: System, name: string): Promise<Group> {
  return changes.look(GROUP(name), async () => {
    const command = [PROGRAM, "--display", name];
    const result = await processes.run(command, { accept: "any" });
    const isUnknown = /no alternatives for|No such file|^$/.test(result.stderr);
    if (result.exitCode !== 0 && !isUnknown) throw new CommandError(command, result);
    return parseDisplay(result.stdout);
  });
}

export async function isSelected(system: System, { name, path }: Selection): Promise<boolean> {
  const { current, isManual, choices } = await find(system, name);
  return isManual && current === path && choices.includes(path);
}

export async function select(system: System, { name, path, link, priority }: Selection): Promise<void> {
  const { changes, files, processes } = system;
  const was = await find(system, name);
  const isNew = !was.choices.includes(path);
  if (isNew && !link) {
    const others = was.choices.length > 0 ? `Its choices are ${was.choices.join(", ")}. ` : "";
    changes.needUnlessComing(
      new Missing(`${path} is not an alternative for ${name}`, `${others}To add it, give "link"`),
    );
  } else if (!files.resolve(path).entry) {
    changes.needUnlessComing(new Missing(`There is no ${path}`, "Install it first"));
  }
  system.needRoot(`select an alternative for ${name}`);
  const group = { current: path, isManual: true, choices: [...new Set([...was.choices, path])] };
  await changes.make(
    {
      action: `select ${path} for ${name}`,
      values: { [name]: [was.current && `${was.current}${was.isManual ? "" : " (automatic)"}`, path] },
      predicts: [keyed(GROUP(name), group)],
      undo: { kind: "alternative", data: { name, path, was } },
    },
    async () => {
      if (isNew && link) await processes.run([PROGRAM, "--install", link, name, path, String(priority)]);
      await processes.run([PROGRAM, "--set", name, path]);
    },
  );
}

export const reverser: Reverser<AlternativeChange> = {
  async reverse({ name, path, was }, system, { forced }) {
    const result = { action: "restore", alternative: name };
    const now = await find(system, name);
    const isAsBefore = now.isManual === was.isManual && (!was.isManual || now.current === was.current);
    const isAdded = now.choices.includes(path) && !was.choices.includes(path);
    if (isAsBefore && !isAdded) return { status: "asserted", result };
    if (!isAsBefore && now.isManual && now.current !== path && !forced)
      return { status: "skipped", result, conflict: `${now.current} was selected for ${name}` };
    const old = was.isManual ? was.current : undefined;
    if (old && !now.choices.includes(old))
      return { status: "skipped", result, reason: `${old} is no longer an alternative`, incomplete: true };

    const values = { [name]: [now.current, old ?? "(automatic)"] as [string | undefined, string] };
    await system.changes.make(
      { action: `restore ${name}`, values, predicts: [keyed(GROUP(name), was)] },
      async () => {
        await system.processes.run([PROGRAM, ...(old ? ["--set", name, old] : ["--auto", name])]);
        if (isAdded) await system.processes.run([PROGRAM, "--remove", name, path]);
      },
    );
    return { status: "rectified", result };
  },
};
